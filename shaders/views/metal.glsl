// Polished chrome, in which the least error bends the reflection. The value is linear radiance.
#include "lighting/shade.glsl"
#include "views/shared/radiance_colour.glsl"

vec3 view_value(Fragment fragment) {
    return shade(Material(vec3(0.9), 1.0, 0.04, 1.0, vec3(0.0)), fragment);
}
