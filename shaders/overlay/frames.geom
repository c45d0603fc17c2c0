// T in red, B in green and N in blue, of one size on screen unless they would overlap.
layout(points) in;
layout(triangle_strip, max_vertices = 12) out;

#include "overlay/stroke.glsl"

const mat3 AXIS_COLOURS = mat3(1.0, 0.25, 0.25, 0.3, 0.95, 0.35, 0.3, 0.55, 1.0);
const float LENGTH_IN_WIDTHS = 20.0;

void main() {
    vec3 origin = anchors[0].eye_offset;
    float reach = min(LENGTH_IN_WIDTHS * line_width * pixel_angle * length(origin),
                      0.5 * anchors[0].spacing_world);
    for (int axis = 0; axis < 3; axis++) {
        stroke(origin, origin + reach * anchors[0].frame_world[axis], vec4(AXIS_COLOURS[axis], 1.0));
    }
}
