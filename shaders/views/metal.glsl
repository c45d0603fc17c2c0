// Polished chrome, in which the least error bends the reflection. The value is linear radiance.
#include "lighting/shade.glsl"

vec3 view_value(Fragment fragment) {
    return shade(Material(vec3(0.9), 1.0, 0.04, 1.0, vec3(0.0)), fragment);
}

vec3 view_colour(Fragment fragment, vec3 radiance) {
    return srgb_from_linear(tone_mapped(radiance));
}
