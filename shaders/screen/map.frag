// A map laid flat. Enlarged texels are drawn as squares, and a finding's texels are marked.
#include "map/pane.glsl"

uniform sampler2D image;
uniform int level;
uniform int channel;  // -1 for red, green and blue together
uniform sampler2D marked;
uniform vec3 mark_colour;
uniform bool shows_grid;

in vec2 uv;
out vec4 pixel;

const float GRID_PIXELS = 12.0;  // smaller texels would be all grid

// One texel if it is at least a pixel wide, or else the mean of those under the pixel.
vec4 sharp_sample(sampler2D source, vec2 image_uv, vec2 pixel_uv, int mip) {
    vec2 size = vec2(textureSize(source, mip));
    float texels_per_pixel = max(size.x * pixel_uv.x, size.y * pixel_uv.y);
    if (texels_per_pixel > 1.0) {
        return textureLod(source, image_uv, float(mip) + log2(texels_per_pixel));
    }
    return texelFetch(source, ivec2(clamp(image_uv * size, vec2(0.0), size - 1.0)), mip);
}

// 1 where the mask, or the pixel at this offset, marks anything.
float mark_at(vec2 image_uv, vec2 pixel_uv, vec2 offset) {
    return float(sharp_sample(marked, image_uv + offset * pixel_uv, pixel_uv, 0).r > 0.0);
}

void main() {
    vec2 map_uv = map_uv_at(uv);
    vec2 pixel_uv = fwidth(uv) * span_uv;
    vec2 image_uv = vec2(map_uv.x, 1.0 - map_uv.y);  // images are uploaded top row first
    vec4 texel = sharp_sample(image, image_uv, pixel_uv, level);
    vec3 colour = channel < 0 ? texel.rgb : vec3(texel[max(channel, 0)]);

    vec2 size = vec2(textureSize(image, level));
    vec2 texel_pixels = 1.0 / (size * pixel_uv);
    vec2 from_corner = fract(image_uv * size) * texel_pixels;
    if (shows_grid && texel_pixels.x > GRID_PIXELS && min(from_corner.x, from_corner.y) < 1.0) {
        colour *= 0.85;
    }

    // A tint would vanish among a normal map's own pinks, so the marks are hatched and outlined.
    float inside = mark_at(image_uv, pixel_uv, vec2(0.0));
    float around = mark_at(image_uv, pixel_uv, vec2(1.5, 0.0)) + mark_at(image_uv, pixel_uv, vec2(-1.5, 0.0))
                 + mark_at(image_uv, pixel_uv, vec2(0.0, 1.5)) + mark_at(image_uv, pixel_uv, vec2(0.0, -1.5));
    float hatch = float(mod(gl_FragCoord.x + gl_FragCoord.y, 10.0) < 3.0);
    colour = mix(colour, mark_colour, around == 4.0 * inside ? 0.7 * inside * hatch : 1.0);

    pixel = vec4(colour, 1.0);
    if (!is_on_map(map_uv)) {
        discard;
    }
}
