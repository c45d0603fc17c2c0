// Lights a material. Shared by the lit, clay and metal views.
#include "colour.glsl"
#include "lighting/ambient.glsl"
#include "lighting/key.glsl"

// The classic saving: the light goes to the normal, by the frame's transpose at each vertex.
vec3 key_brdf_in_tangent_space(Reflectance surface, Fragment fragment) {
    vec3 to_light = fragment.facing * to_light_tangent;
    vec3 to_eye = fragment.facing * to_eye_tangent;
    if (TBN_DERIVATIVE) {  // the vertex shader has no frame, so this happens per pixel
        mat3 world_from_tangent = mat3(fragment.tangent, fragment.bitangent, fragment.vertex_normal);
        to_light = to_key_light(eye_offset) * world_from_tangent;
        to_eye = -eye_offset * world_from_tangent;
    }
    vec3 normal = normalize_or(fragment.texel, FLAT_TEXEL);
    return brdf_cosine(surface, normal, safe_normalize(to_light), safe_normalize(to_eye));
}

vec3 default_light(Material material, Fragment fragment, vec3 to_eye) {
    // Any smoother, and the highlight of a light with no size falls between pixels.
    const float MIN_ROUGHNESS = 0.08;
    Reflectance surface = Reflectance(material.base_colour * (1.0 - material.metallic),
                                      mix(DIELECTRIC_F0, material.base_colour, material.metallic),
                                      clamp(material.roughness, MIN_ROUGHNESS, 1.0));
    vec3 to_light = POINT_LIGHT ? safe_normalize(to_key_light(eye_offset)) : key_direction_world;
    vec3 key_brdf = LIGHTS_IN_TANGENT_SPACE
        ? key_brdf_in_tangent_space(surface, fragment)
        : brdf_cosine(surface, fragment.normal, to_light, to_eye);
    return key_brdf * key_irradiance(eye_offset)
         + material.occlusion * ambient_radiance(surface, fragment.normal, to_eye);
}

vec3 shade(Material material, Fragment fragment) {
    vec3 to_eye = safe_normalize(-eye_offset);
    if (!HAS_ENVIRONMENT) {
        return exposure * (default_light(material, fragment, to_eye) + material.emissive);
    }
    float roughness = clamp(material.roughness, 0.0, 1.0);
    vec3 light = image_based_light(material.base_colour, material.metallic, roughness, fragment.normal, to_eye);
    return exposure * (material.occlusion * light + material.emissive);
}
