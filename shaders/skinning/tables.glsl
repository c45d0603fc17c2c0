// Joints and weights come from textures, so neither count is bound by uniforms or attributes.

uniform sampler2D joint_table;
uniform sampler2D influence_table;
uniform int influences_per_vertex;

struct Influence {
    int joint;
    float weight;
};

vec4 table_entry(sampler2D table, int index) {
    int width = textureSize(table, 0).x;
    return texelFetch(table, ivec2(index % width, index / width), 0);
}

Influence read_influence(int slot) {
    vec4 entry = table_entry(influence_table, gl_VertexID * influences_per_vertex + slot);
    return Influence(int(entry.x), entry.y);
}

mat3x4 read_joint_rows(int first) {
    return mat3x4(table_entry(joint_table, first),
                  table_entry(joint_table, first + 1),
                  table_entry(joint_table, first + 2));
}
