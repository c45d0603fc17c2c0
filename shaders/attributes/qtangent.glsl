// One quaternion, negated where the frame is mirrored: 8 bytes (Frey and Herzeg, Crytek, 2011).
#include "attributes/frame.glsl"

// snorm16x4. It arrives unscaled, and normalize() does the scaling: OpenGL 3.3's own conversion
// is off by half a step, and drivers disagree on whether to follow it.
in vec4 in_qtangent;

VertexFrame read_frame(vec4 rotation) {
    float handedness = in_qtangent.w < 0.0 ? -1.0 : 1.0;  // first: the product can change w's sign
    mat3 frame = rotation_matrix(quaternion_product(rotation, normalize(in_qtangent)));
    return VertexFrame(frame[0], frame[2], handedness);
}
