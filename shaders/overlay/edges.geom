layout(lines) in;
layout(triangle_strip, max_vertices = 4) out;

#include "overlay/stroke.glsl"

void main() {
    stroke(anchors[0].eye_offset, anchors[1].eye_offset, overlay_colour);
}
