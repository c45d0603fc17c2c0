// Triangles with their UVs, for overlay.frag to tint where a mask over the map says.
layout(triangles) in;
layout(triangle_strip, max_vertices = 3) out;

#include "overlay/stroke.glsl"

void main() {
    for (int corner = 0; corner < 3; corner++) {
        emit(lifted_clip(anchors[corner].eye_offset), overlay_colour, anchors[corner].uv);
    }
}
