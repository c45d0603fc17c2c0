// The direction of increasing u, in world space.
#include "views/shared/direction_colour.glsl"

vec3 view_value(Fragment fragment) {
    return fragment.tangent;
}
