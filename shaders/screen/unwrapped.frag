// Copies what was drawn of a model laid flat, where it lies on the map, turning it back if need be.
#include "map/pane.glsl"

uniform sampler2D sheet;
uniform bool is_mirrored;

in vec2 uv;
out vec4 pixel;

void main() {
    pixel = texture(sheet, is_mirrored ? vec2(1.0 - uv.x, uv.y) : uv);
    if (pixel.a == 0.0 || !is_on_map(map_uv_at(uv))) {
        discard;
    }
}
