// Draws lines as quads, because a core profile need not draw them wider than one pixel.
#include "camera.glsl"

in Anchor {
    vec3 eye_offset;
    mat3 frame_world;
    float spacing_world;
    vec2 uv;
} anchors[];

uniform vec2 picture_size;
uniform float pixel_angle;  // the size of a pixel at unit distance
uniform float line_width;   // in pixels
uniform vec4 overlay_colour;

out vec4 colour;
out vec2 mask_uv;

// Slid towards the eye, which moves nothing on screen, so that it wins against its own surface.
vec4 lifted_clip(vec3 eye_offset) {
    return clip_from_eye_offset * vec4(eye_offset * (1.0 - 3.0 * line_width * pixel_angle), 1.0);
}

void emit(vec4 position_clip, vec4 tint, vec2 uv) {
    gl_Position = position_clip;
    colour = tint;
    mask_uv = uv;
    EmitVertex();
}

void emit(vec4 position_clip, vec4 tint) {
    emit(position_clip, tint, vec2(0.0));
}

void stroke(vec3 from_eye_offset, vec3 to_eye_offset, vec4 tint) {
    vec4 from = lifted_clip(from_eye_offset), to = lifted_clip(to_eye_offset);
    vec2 along = (to.xy * from.w - from.xy * to.w) * picture_size;  // right behind the eye too
    vec4 aside = vec4(vec2(-along.y, along.x) * line_width / picture_size, 0.0, 0.0)
               / max(length(along), 1e-30);
    emit(from + aside * from.w, tint);
    emit(from - aside * from.w, tint);
    emit(to + aside * to.w, tint);
    emit(to - aside * to.w, tint);
    EndPrimitive();
}
