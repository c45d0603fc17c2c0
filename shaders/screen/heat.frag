// Colours each angle from a ramp, shaded a little by the normal so that the model keeps its form.
uniform sampler2D angles;
uniform sampler2D normals;
uniform sampler2D ramp;
uniform float top_degrees;
uniform vec3 to_eye_world;
uniform vec3 only_a_colour;
uniform vec3 only_b_colour;

in vec2 uv;
out vec4 pixel;

void main() {
    float angle = texture(angles, uv).r;
    float share = angle / top_degrees;
    vec3 colour = texture(ramp, vec2(share, 0.5)).rgb;
    float form = 0.55 + 0.45 * abs(dot(texture(normals, uv).xyz, to_eye_world));
    // Shading fades out as the angle grows, so that colours which matter match the legend.
    pixel = vec4(colour * mix(form, 1.0, clamp(4.0 * share, 0.0, 1.0)), 1.0);
    if (angle < 0.0) {  // see angle.frag
        pixel = angle == -1.0 ? vec4(0.0) : vec4(angle == -2.0 ? only_a_colour : only_b_colour, 1.0);
    }
}
