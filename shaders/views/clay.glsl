// One plain, slightly glossy material, so that only the normals show. The value is linear radiance.
#include "lighting/shade.glsl"
#include "views/shared/radiance_colour.glsl"

vec3 view_value(Fragment fragment) {
    return shade(Material(vec3(0.42, 0.39, 0.36), 0.0, 0.38, 1.0, vec3(0.0)), fragment);
}
