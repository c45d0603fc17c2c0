// Shows linear radiance on a screen.
#include "colour.glsl"

vec3 view_colour(Fragment fragment, vec3 radiance) {
    return srgb_from_linear(tone_mapped(radiance));
}
