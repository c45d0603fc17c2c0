// Light from an equirectangular image, by the split sum (Karis, 2013). viewer/cpu/environment.py
// makes the three textures.
#include "lighting/brdf.glsl"

uniform sampler2D radiance_texture;
uniform sampler2DArray prefiltered_texture;
uniform sampler2D dfg_texture;
uniform mat2 environment_turn;  // of x and z

vec3 environment_from_world(vec3 direction) {
    return vec3(environment_turn * direction.xz, direction.y).xzy;
}

vec2 equirectangular_uv(vec3 direction_world) {
    vec3 direction = environment_from_world(direction_world);
    float longitude = atan(direction.z, direction.x + 1e-20);  // atan(0, 0) is undefined
    return vec2(0.5 + 0.5 * longitude / PI, atan(length(direction.xz), direction.y) / PI);
}

// Blurred over `angle` radians, or over the pixel if that is more. The level is chosen here because
// the sampler would take the jump in u, at the back, for a huge footprint.
vec3 sharp_radiance(vec3 direction_world, float angle) {
    angle = max(angle, max(length(dFdx(direction_world)), length(dFdy(direction_world))));
    float texels = angle / PI * float(textureSize(radiance_texture, 0).y);
    return textureLod(radiance_texture, equirectangular_uv(direction_world), log2(max(texels, 1.0))).rgb;
}

vec3 prefiltered_layer(vec3 direction_world, float layer) {
    return textureLod(prefiltered_texture, vec3(equirectangular_uv(direction_world), layer), 0.0).rgb;
}

vec3 prefiltered_radiance(vec3 direction_world, float roughness) {
    float layers = float(textureSize(prefiltered_texture, 0).z);
    float level = roughness * layers;  // 0 is the image itself, and 1 is the first layer
    float below = min(floor(level), layers - 1.0);
    vec3 sharp = sharp_radiance(direction_world, 2.0 * roughness * roughness);  // the lobe's width
    vec3 sharper = below < 1.0 ? sharp : prefiltered_layer(direction_world, below - 1.0);
    // The lobe widens as the square of the roughness, and the blend keeps pace with it.
    float share = (level * level - below * below) / (2.0 * below + 1.0);
    return mix(sharper, prefiltered_layer(direction_world, below), share);
}

// With the light that scatters between microfacets put back, so that none is lost or gained
// (Fdez-Aguera, "A Multiple-Scattering Microfacet Model for Real-Time Image-based Lighting", 2019).
vec3 reflected_light(vec3 f0, vec3 albedo, vec2 dfg, vec3 radiance, vec3 irradiance) {
    vec3 single = f0 * dfg.x + dfg.y;
    float missing = 1.0 - dfg.x - dfg.y;
    vec3 mean_fresnel = f0 + (1.0 - f0) / 21.0;
    vec3 multiple = single * missing * mean_fresnel / (1.0 - missing * mean_fresnel);
    return single * radiance + (multiple + albedo * (1.0 - single - multiple)) * irradiance;
}

vec3 image_based_light(vec3 base_colour, float metallic, float roughness, vec3 normal, vec3 to_eye) {
    vec2 size = vec2(textureSize(dfg_texture, 0));
    vec2 entry = vec2(min(abs(dot(normal, to_eye)), 1.0), roughness) * (size - 1.0);
    vec2 dfg = textureLod(dfg_texture, (entry + 0.5) / size, 0.0).rg;
    // A rough lobe leans towards the normal (Lagarde and de Rousiers, 2014).
    float alpha = roughness * roughness;
    vec3 dominant = normalize_or(mix(reflect(-to_eye, normal), normal, alpha * alpha), normal);
    vec3 radiance = prefiltered_radiance(dominant, roughness);
    vec3 irradiance = prefiltered_layer(normal, float(textureSize(prefiltered_texture, 0).z - 1));
    return mix(reflected_light(DIELECTRIC_F0, base_colour, dfg, radiance, irradiance),
               reflected_light(base_colour, vec3(0.0), dfg, radiance, irradiance),
               metallic);
}
