// Gives each line a width, which the core profile's own lines do not have.
layout(lines) in;
layout(triangle_strip, max_vertices = 4) out;

uniform vec2 picture_size;
uniform float line_width;  // in pixels

void main() {
    vec2 along = (gl_in[1].gl_Position.xy - gl_in[0].gl_Position.xy) * picture_size;
    vec2 across = vec2(-along.y, along.x) / max(length(along), 1e-9) * line_width / picture_size;
    for (int corner = 0; corner < 4; corner++) {
        vec2 offset = corner % 2 == 0 ? across : -across;
        gl_Position = gl_in[corner / 2].gl_Position + vec4(offset, 0.0, 0.0);
        EmitVertex();
    }
}
