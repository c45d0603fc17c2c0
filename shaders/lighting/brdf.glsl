// The reflectance of glTF 2.0's appendix B: Lambert under GGX.
#include "maths.glsl"

const vec3 DIELECTRIC_F0 = vec3(0.04);

struct Reflectance {
    vec3 diffuse;
    vec3 f0;  // specular, at normal incidence
    float roughness;
};

// Walter et al., 2007.
float D_GGX(float n_dot_h, float alpha) {
    float k = alpha / (n_dot_h * n_dot_h * (alpha * alpha - 1.0) + 1.0);
    return k * k / PI;
}

// Height-correlated Smith masking (Heitz, 2014), in the form without roots (Hammon, 2017).
float V_SmithGGXCorrelated(float n_dot_l, float n_dot_v, float alpha) {
    return 0.5 / max(mix(2.0 * n_dot_l * n_dot_v, n_dot_l + n_dot_v, alpha), 1e-5);
}

// Schlick, 1994.
vec3 F_Schlick(vec3 f0, vec3 f90, float cosine) {
    float x = 1.0 - cosine;
    return mix(f0, f90, x * x * x * x * x);
}

// The BRDF times the cosine. The three directions are unit length and in any one space.
vec3 brdf_cosine(Reflectance surface, vec3 normal, vec3 to_light, vec3 to_eye) {
    vec3 half_vector = normalize_or(to_light + to_eye, normal);
    float n_dot_l = max(dot(normal, to_light), 0.0);
    float alpha = surface.roughness * surface.roughness;
    float specular = D_GGX(clamp(dot(normal, half_vector), 0.0, 1.0), alpha)
                   * V_SmithGGXCorrelated(n_dot_l, abs(dot(normal, to_eye)), alpha);
    vec3 fresnel = F_Schlick(surface.f0, vec3(1.0), abs(dot(to_eye, half_vector)));
    return mix(surface.diffuse / PI, vec3(specular), fresnel) * n_dot_l;
}
