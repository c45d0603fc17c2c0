uniform sampler2D texel_mask;  // over the normal map, top row first
uniform bool is_masked;

in vec4 colour;
in vec2 mask_uv;
out vec4 pixel;

void main() {
    pixel = colour;
    // Under a half, so that a lone marked texel still shows once filtering has spread it.
    if (is_masked && texture(texel_mask, vec2(mask_uv.x, 1.0 - mask_uv.y)).r < 0.25) {
        discard;
    }
}
