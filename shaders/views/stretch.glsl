// How far a UV square is from square on the surface, which is where derivative frames depart.
// The value is (longer side / shorter side, degrees of shear, 1 if the UVs have no area).
#include "views/shared/form.glsl"

vec3 view_value(Fragment fragment) {
    mat2x3 derivatives = position_derivatives();  // their common factor cancels
    vec3 along_u = derivatives[0], along_v = derivatives[1];
    float shorter = min(length(along_u), length(along_v));
    float longer = max(length(along_u), length(along_v));
    if (uvs_are_degenerate() || !(longer < 1e18 * shorter)) {  // so written to catch overflow too
        return vec3(1.0, 0.0, 1.0);
    }
    float shear = abs(degrees_between(along_u / shorter, along_v / shorter) - 90.0);
    return vec3(longer / shorter, shear, 0.0);
}

// Grey is square. Orange is full at a ratio of 2, blue at 30 degrees; red has no area.
vec3 view_colour(Fragment fragment, vec3 value) {
    vec3 colour = vec3(0.86)
                - min(log2(value.x), 1.0) * vec3(-0.12, 0.3, 0.74)
                - min(value.y / 30.0, 1.0) * vec3(0.64, 0.36, -0.12);
    colour = mix(colour * uv_chequers(fragment.uv), vec3(0.95, 0.1, 0.2), value.z);
    return form_shading(fragment) * colour;
}
