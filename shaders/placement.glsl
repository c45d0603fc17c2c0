// Takes a vertex through its skeleton and its node to the world.
#include "camera.glsl"
#include "skinning/$SKINNING.glsl"
#include "tbn/per_vertex.glsl"

in vec3 in_position;
in mat3x4 in_world_from_object;  // per instance, less the origin that all share
in mat3 in_normal_matrix;        // per instance, from the CPU

uniform float node_mirror;  // -1 if in_world_from_object has a negative determinant

struct PlacedVertex {
    vec3 eye_offset;
    VertexFrame frame;  // in object space, turned by the skeleton's rotation
    mat3 world_from_frame;
    mat3 normal_matrix;  // world_from_frame, for normals
    float joint_mirror;  // -1 if the skeleton turns this vertex inside out
};

// The inverse transpose up to a positive factor, with no division: a blend can be singular.
mat3 joint_normal_matrix(mat3 linear) {
    mat3 cofactors = mat3(cross(linear[1], linear[2]),
                          cross(linear[2], linear[0]),
                          cross(linear[0], linear[1]));
    float size = length(cofactors[0]) + length(cofactors[1]) + length(cofactors[2]);
    return cofactors * (3.0 * sign_or_one(determinant(linear)) / max(size, 1e-18));
}

PlacedVertex place_vertex() {
    Deformation skin = deform(in_position);
    // An object-space map's texels are in the rest pose, so its frame has to stay there too.
    vec4 rotation = OBJECT_SPACE_MAP ? NO_ROTATION : skin.rotation;
    mat3 remainder = skin.linear * transpose(rotation_matrix(rotation));
    mat3 world_from_posed = linear_part(in_world_from_object);
    vec3 origin_offset = transform_point(in_world_from_object, vec3(0.0)) - eye_coarse;
    return PlacedVertex(world_from_posed * skin.position + origin_offset - eye_fine,
                        read_frame(rotation),
                        world_from_posed * remainder,
                        in_normal_matrix * joint_normal_matrix(remainder),
                        sign_or_one(determinant(remainder)));
}

// The frame as the views and overlays show it: unit directions in world space.
VertexFrame frame_in_world(PlacedVertex vertex) {
    float mirror = MIRRORS_SIGN ? node_mirror * vertex.joint_mirror : 1.0;
    return VertexFrame(safe_normalize(vertex.world_from_frame * vertex.frame.tangent),
                       safe_normalize(vertex.normal_matrix * vertex.frame.normal),
                       vertex.frame.handedness * mirror);
}
