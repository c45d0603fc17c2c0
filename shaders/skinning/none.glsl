#include "skinning/deformation.glsl"

Deformation deform(vec3 position_rest) {
    return Deformation(position_rest, mat3(1.0), NO_ROTATION);
}
