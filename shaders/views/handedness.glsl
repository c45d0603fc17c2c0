// The bitangent's sign: +1 in blue, and -1, where the UVs are mirrored, in orange.
#include "views/shared/form.glsl"

vec3 view_value(Fragment fragment) {
    return vec3(fragment.handedness);
}

vec3 view_colour(Fragment fragment, vec3 signs) {
    return form_shading(fragment) * (signs.x < 0.0 ? vec3(0.98, 0.6, 0.2) : vec3(0.3, 0.58, 0.95));
}
