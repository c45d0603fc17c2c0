// One triangle that covers the viewport.
in vec2 in_corner;
out vec2 uv;

void main() {
    uv = in_corner;
    gl_Position = vec4(2.0 * in_corner - 1.0, 0.0, 1.0);
}
