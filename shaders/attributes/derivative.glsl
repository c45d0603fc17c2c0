// A normal alone: 12 bytes. The fragment shader finds the tangent.
#include "attributes/frame.glsl"

in vec3 in_normal;

VertexFrame read_frame(vec4 rotation) {
    return VertexFrame(vec3(0.0), rotated(rotation, in_normal), 1.0);
}
