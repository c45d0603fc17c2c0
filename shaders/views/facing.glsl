// Front faces in blue, and back faces, which this view never culls, in red. The value is +1 or -1.
#include "views/shared/form.glsl"

vec3 view_value(Fragment fragment) {
    return vec3(fragment.facing);
}

vec3 view_colour(Fragment fragment, vec3 signs) {
    return form_shading(fragment) * (signs.x < 0.0 ? vec3(0.95, 0.2, 0.2) : vec3(0.42, 0.52, 0.85));
}
