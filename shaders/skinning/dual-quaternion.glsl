// Dual-quaternion skinning (Kavan, Collins, Zara and O'Sullivan, 2008).
// A joint is three rows of a stretch, then the real and dual parts of a rigid motion.
#include "skinning/deformation.glsl"
#include "skinning/tables.glsl"

Deformation deform(vec3 position_rest) {
    mat3x4 stretch = mat3x4(0.0);
    vec4 real = vec4(0.0);
    vec4 dual = vec4(0.0);
    for (int slot = 0; slot < influences_per_vertex; slot++) {
        Influence influence = read_influence(slot);
        int first = 5 * influence.joint;
        vec4 joint_real = table_entry(joint_table, first + 3);
        // q and -q are one rotation, but only quaternions in one hemisphere blend the short way.
        float weight = influence.weight * sign_or_one(dot(real, joint_real));
        stretch += influence.weight * read_joint_rows(first);
        real += weight * joint_real;
        dual += weight * table_entry(joint_table, first + 4);
    }
    dual /= length(real);
    real = normalize(real);
    vec3 translation = 2.0 * quaternion_product(dual, vec4(-real.xyz, real.w)).xyz;
    vec3 position = rotated(real, transform_point(stretch, position_rest)) + translation;
    return Deformation(position, rotation_matrix(real) * linear_part(stretch), real);
}
