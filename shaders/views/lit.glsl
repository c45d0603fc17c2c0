// The material under the lights. The value is linear radiance.
#include "lighting/shade.glsl"

vec3 view_value(Fragment fragment) {
    vec3 base_colour = fragment.base_colour.rgb;
    return UNLIT ? exposure * base_colour : shade(read_material(base_colour, fragment.shift), fragment);
}

vec3 view_colour(Fragment fragment, vec3 radiance) {
    return srgb_from_linear(UNLIT ? radiance : tone_mapped(radiance));
}
