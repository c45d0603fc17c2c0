#include "placement.glsl"

in vec2 in_uv0;

uniform float vertex_spacing;  // the length of a typical edge, in object space

out Anchor {
    vec3 eye_offset;
    mat3 frame_world;
    float spacing_world;
    vec2 uv;
} anchor;

void main() {
    PlacedVertex vertex = place_vertex();
    VertexFrame world = frame_in_world(vertex);
    anchor.uv = in_uv0;
    anchor.eye_offset = vertex.eye_offset;
    anchor.frame_world = mat3(world.tangent, bitangent_of(world), world.normal);
    anchor.spacing_world = vertex_spacing * length(vertex.world_from_frame * vec3(inversesqrt(3.0)));
}
