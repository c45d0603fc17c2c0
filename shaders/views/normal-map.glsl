// The texel as it is used: decoded, with green and strength applied.
#include "views/shared/direction_colour.glsl"

vec3 view_value(Fragment fragment) {
    return fragment.texel;
}
