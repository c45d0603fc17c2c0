// glTF's metallic-roughness material. The samplers decode sRGB before they filter.
#include "sampling.glsl"

uniform vec4 base_colour_factor;
uniform float metallic_factor;
uniform float roughness_factor;
uniform float occlusion_strength;
uniform vec3 emissive_factor;

uniform sampler2D base_colour_texture;
uniform sampler2D metallic_roughness_texture;
uniform sampler2D occlusion_texture;
uniform sampler2D emissive_texture;

struct Material {
    vec3 base_colour;
    float metallic;
    float roughness;
    float occlusion;
    vec3 emissive;
};

vec4 read_base_colour(vec2 shift) {
    vec4 tint = HAS_VERTEX_COLOURS ? base_colour_factor * vertex_colour : base_colour_factor;
    return tint * sample_or(base_colour_texture, BASE_COLOUR_SAMPLING, shift, vec4(1.0));
}

Material read_material(vec3 base_colour, vec2 shift) {
    vec4 packed_texel = sample_or(metallic_roughness_texture, METALLIC_ROUGHNESS_SAMPLING, shift, vec4(1.0));
    float occlusion = OCCLUSION_IS_PACKED
        ? packed_texel.r
        : sample_or(occlusion_texture, OCCLUSION_SAMPLING, shift, vec4(1.0)).r;
    return Material(base_colour,
                    metallic_factor * packed_texel.b,
                    roughness_factor * packed_texel.g,
                    mix(1.0, occlusion, occlusion_strength),
                    emissive_factor * sample_or(emissive_texture, EMISSIVE_SAMPLING, shift, vec4(1.0)).rgb);
}
