#include "sampling.glsl"

uniform sampler2D normal_texture;
uniform float strength;
uniform float green_sign;
uniform mat3 object_from_map;  // an object-space map is in its baker's axes

const vec3 FLAT_TEXEL = vec3(0.0, 0.0, 1.0);
const bool HAS_NORMAL_MAP = NORMAL_SAMPLING.x >= 0;

// The texel as (x, y, z), with green and strength applied. It is not normalised.
vec3 read_texel(vec2 shift) {
    vec3 texel = 2.0 * sample_or(normal_texture, NORMAL_SAMPLING, shift, vec4(0.5, 0.5, 1.0, 1.0)).rgb - 1.0;
    if (OBJECT_SPACE_MAP) {
        return object_from_map * texel;
    }
    texel.y *= green_sign;
    if (REBUILDS_Z || COMPRESSION_DROPS_Z) {
        vec2 slope = STRENGTH_SCALES_XY_BEFORE_Z ? texel.xy * strength : texel.xy;
        texel.z = sqrt(max(1.0 - dot(slope, slope), 0.0));
    }
    return STRENGTH_BLENDS ? mix(FLAT_TEXEL, texel, strength) : vec3(texel.xy * strength, texel.z);
}
