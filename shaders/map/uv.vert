// Lines and faces over the flat map.
uniform mat3 clip_from_uv;

in vec2 in_uv;

void main() {
    gl_Position = vec4((clip_from_uv * vec3(in_uv, 1.0)).xy, 0.0, 1.0);
}
