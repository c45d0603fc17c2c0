#include "placement.glsl"

out Anchor {
    vec3 eye_offset;
    mat3 frame_world;
} anchor;

void main() {
    PlacedVertex vertex = place_vertex();
    VertexFrame world = frame_in_world(vertex);
    anchor.eye_offset = vertex.eye_offset;
    anchor.frame_world = mat3(world.tangent, bitangent_of(world), world.normal);
}
