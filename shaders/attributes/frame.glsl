// What every vertex layout decodes to. Each file beside this one defines
//     VertexFrame read_frame(vec4 rotation)
// which reads its attributes and turns them by the skeleton's rotation.
#include "quaternion.glsl"

struct VertexFrame {
    vec3 tangent;
    vec3 normal;
    float handedness;  // the bitangent is handedness * cross(normal, tangent)
};
