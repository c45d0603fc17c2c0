// The reflection of evenly spaced light tubes. Flat faces give smooth lines; a bad gradient bends
// them, and a step in the normal breaks them. The value is 1 on a tube and 0 between.
#include "views/shared/form.glsl"

vec3 view_value(Fragment fragment) {
    const float TUBES = 24.0;
    vec3 reflected = reflect(safe_normalize(eye_offset), fragment.normal);
    float phase = TUBES * acos(clamp(reflected.y, -1.0, 1.0)) / PI;
    float from_edge = abs(fract(phase) - 0.5) - 0.25;
    return vec3(clamp(0.5 + from_edge / max(fwidth(phase), 1e-4), 0.0, 1.0));
}

vec3 view_colour(Fragment fragment, vec3 brightness) {
    return form_shading(fragment) * mix(vec3(0.05, 0.06, 0.08), vec3(0.95), brightness);
}
