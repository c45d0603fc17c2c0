// Degrees between two pictures of normals; -1 where either shows no model.
#include "maths.glsl"

uniform sampler2D normals_a;
uniform sampler2D normals_b;

out float angle;

void main() {
    vec4 a = texelFetch(normals_a, ivec2(gl_FragCoord.xy), 0);
    vec4 b = texelFetch(normals_b, ivec2(gl_FragCoord.xy), 0);
    angle = a.a * b.a > 0.0 ? degrees_between(a.xyz, b.xyz) : -1.0;
}
