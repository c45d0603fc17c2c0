// The normal before the map is applied, in world space.
#include "views/shared/direction_colour.glsl"

vec3 view_value(Fragment fragment) {
    return fragment.vertex_normal;
}
