// The direction of increasing v, in world space.
#include "views/shared/direction_colour.glsl"

vec3 view_value(Fragment fragment) {
    return fragment.bitangent;
}
