// Degrees between two pictures of normals.
// In place of an angle: -1 where neither shows the model, -2 where only A does, -3 where only B does.
#include "maths.glsl"

uniform sampler2D normals_a;
uniform sampler2D normals_b;
uniform sampler2D coverage_b;  // less than the model, if B is a high-poly mesh that some rays missed

out float angle;

void main() {
    vec4 a = texelFetch(normals_a, ivec2(gl_FragCoord.xy), 0);
    vec4 b = texelFetch(normals_b, ivec2(gl_FragCoord.xy), 0);
    b.a *= texelFetch(coverage_b, ivec2(gl_FragCoord.xy), 0).a;
    float one_sided = a.a > 0.0 ? -2.0 : b.a > 0.0 ? -3.0 : -1.0;
    angle = a.a * b.a > 0.0 ? degrees_between(a.xyz, b.xyz) : one_sided;
}
