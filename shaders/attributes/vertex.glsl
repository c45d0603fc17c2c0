// A normal and a tangent: 28 bytes.
#include "attributes/frame.glsl"

in vec3 in_normal;
in vec4 in_tangent;

VertexFrame read_frame(vec4 rotation) {
    return VertexFrame(rotated(rotation, in_tangent.xyz), rotated(rotation, in_normal), in_tangent.w);
}
