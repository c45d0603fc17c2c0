// What a skeleton does at one vertex. Each skinning method defines
//     Deformation deform(vec3 position_rest)
#include "maths.glsl"
#include "quaternion.glsl"

struct Deformation {
    vec3 position;
    mat3 linear;    // all that happens to a direction
    vec4 rotation;  // the part of that which is known as a quaternion
};
