// How a material reads one of its textures: (which UV varying, mirrors u, mirrors v).
// The first is -1 if the material has no such texture.

vec4 sample_or(sampler2D image, ivec3 sampling, vec4 fallback) {
    if (sampling.x < 0) {
        return fallback;
    }
    vec2 uvs[5] = vec2[5](uv0, uv1, uv2, uv3, uv4);
    vec2 uv = uvs[max(sampling.x, 0)];
    // moderngl's samplers only repeat or clamp.
    uv = mix(uv, 1.0 - abs(mod(uv, 2.0) - 1.0), bvec2(sampling.yz));
    return texture(image, vec2(uv.x, 1.0 - uv.y));  // images are uploaded top row first
}
