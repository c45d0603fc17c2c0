// What lights a model, beside the key light, when no environment is chosen: a cool sky over a warm
// floor, and two soft boxes for metal to catch. It is a formula, so nothing has to be prefiltered.
#include "lighting/image_based.glsl"

float soft_box(vec3 direction, vec3 towards_box, float blur) {
    float edge = mix(0.88, -0.3, blur);
    float inside = clamp((dot(direction, towards_box) - edge) / mix(0.06, 1.3, blur), 0.0, 1.0);
    return inside * inside * mix(1.0, 0.1, blur);  // dimmer as it spreads
}

// `blur` runs from 0, as a mirror sees it, to 1, as a matt surface does.
vec3 default_environment(vec3 direction_world, float blur) {
    const vec3 FLOOR = vec3(0.085, 0.075, 0.068);
    const vec3 SKY = vec3(0.19, 0.21, 0.26);
    vec3 direction = environment_from_world(direction_world);
    float skyward = clamp(0.5 + direction.y / (0.2 + 1.8 * blur), 0.0, 1.0);
    float boxes = soft_box(direction, vec3(0.8, 0.36, 0.48), blur)
                + soft_box(direction, vec3(-0.48, 0.36, -0.8), blur);
    return mix(FLOOR, SKY, skyward) + 1.2 * boxes;
}

vec3 ambient_radiance(Reflectance surface, vec3 normal_world, vec3 to_eye_world) {
    // Schlick's term, held back on rough surfaces (Lagarde, 2011).
    vec3 f90 = max(vec3(1.0 - surface.roughness), surface.f0);
    vec3 fresnel = F_Schlick(surface.f0, f90, min(abs(dot(normal_world, to_eye_world)), 1.0));
    vec3 specular = default_environment(reflect(-to_eye_world, normal_world), surface.roughness);
    vec3 diffuse = surface.diffuse * default_environment(normal_world, 1.0);
    return mix(diffuse, specular, fresnel);
}
