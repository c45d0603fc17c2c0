#define VARYING out
#include "varyings.glsl"
#include "placement.glsl"
#include "lighting/key.glsl"

in vec2 in_uv0, in_uv1, in_uv2, in_uv3, in_uv4;
in vec4 in_colour;

mat3 axes_of(VertexFrame frame) {
    return mat3(frame.tangent, bitangent_of(frame), frame.normal);
}

mat3 axes_turned_as_normals(PlacedVertex vertex) {
    mat3 turn = vertex.normal_matrix;
    mat3 axes = turn * axes_of(vertex.frame);
    if (KEEPS_LENGTHS) {
        return axes / max(max(length(turn[0]), length(turn[1])), max(length(turn[2]), 1e-18));
    }
    return mat3(safe_normalize(axes[0]), safe_normalize(axes[1]), safe_normalize(axes[2]));
}

void pass_frame(PlacedVertex vertex, VertexFrame world) {
    VertexFrame frame = vertex.frame;
    if (FRAME_IN_WORLD) {
        frame = world;
    }
    mat3 axes = TURNS_AXES_AS_NORMALS ? axes_turned_as_normals(vertex) : axes_of(frame);
    frame_tangent = vec4(axes[0], frame.handedness);
    frame_bitangent = axes[1];
    frame_normal = axes[2];
    world_from_frame_normal = vertex.normal_matrix;
    shown_tangent_world = world.tangent;
    shown_bitangent_world = bitangent_of(world);
    shown_handedness = vertex.frame.handedness;
}

void pass_tangent_space_light(VertexFrame world) {
    mat3 tangent_from_world = transpose(axes_of(world));
    to_light_tangent = tangent_from_world * to_key_light(eye_offset);
    to_eye_tangent = tangent_from_world * -eye_offset;
}

void main() {
    PlacedVertex vertex = place_vertex();
    VertexFrame world = frame_in_world(vertex);
    eye_offset = vertex.eye_offset;
    gl_Position = clip_from_eye_offset * vec4(eye_offset, 1.0);
    pass_frame(vertex, world);
    pass_tangent_space_light(world);
    uv0 = in_uv0, uv1 = in_uv1, uv2 = in_uv2, uv3 = in_uv3, uv4 = in_uv4;
    vertex_colour = in_colour;
    joint_mirror = vertex.joint_mirror;
    instance = gl_InstanceID;
}
