// Tinted triangles with an outline, which keeps the thinnest of them visible.
layout(triangles) in;
layout(triangle_strip, max_vertices = 15) out;

#include "overlay/stroke.glsl"

void main() {
    for (int corner = 0; corner < 3; corner++) {
        emit(lifted_clip(anchors[corner].eye_offset), overlay_colour * vec4(1.0, 1.0, 1.0, 0.35));
    }
    EndPrimitive();
    stroke(anchors[0].eye_offset, anchors[1].eye_offset, overlay_colour);
    stroke(anchors[1].eye_offset, anchors[2].eye_offset, overlay_colour);
    stroke(anchors[2].eye_offset, anchors[0].eye_offset, overlay_colour);
}
