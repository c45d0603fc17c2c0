// Linear blend skinning. A joint is three rows of a matrix.
#include "skinning/deformation.glsl"
#include "skinning/tables.glsl"

Deformation deform(vec3 position_rest) {
    mat3x4 blend = mat3x4(0.0);
    for (int slot = 0; slot < influences_per_vertex; slot++) {
        Influence influence = read_influence(slot);
        blend += influence.weight * read_joint_rows(3 * influence.joint);
    }
    return Deformation(transform_point(blend, position_rest), linear_part(blend), NO_ROTATION);
}
