// The normal map's UVs, with v pointing up: u in red and v in green.
#include "views/shared/form.glsl"

vec3 view_value(Fragment fragment) {
    return vec3(fragment.uv, 0.0);
}

vec3 view_colour(Fragment fragment, vec3 uv) {
    return uv_chequers(uv.xy) * vec3(fract(uv.xy), 0.25);
}
