// The frame from screen-space derivatives, in world space (Schueler, "Normal Mapping without
// Precomputed Tangents", 2013). T and B are the gradients of u and v over the surface.
#include "frames/frame.glsl"

uniform float node_mirror;

mat2x3 scaled_to_unit(mat2x3 gradients) {
    if (SEPARATE_DERIVATIVE_SCALE) {
        return mat2x3(safe_normalize(gradients[0]), safe_normalize(gradients[1]));
    }
    float longest_squared = max(dot(gradients[0], gradients[0]), dot(gradients[1], gradients[1]));
    return gradients * inversesqrt(max(longest_squared, MIN_LENGTH_SQUARED));
}

PixelFrame pixel_frame(float facing) {
    vec3 normal = safe_normalize(normal_to_world(frame_normal));
    // The gradients' common divisor is dropped, but not its sign, which is the side we look from.
    vec3 across_y = facing * cross(dFdy(eye_offset), normal);
    vec3 across_x = facing * cross(normal, dFdx(eye_offset));
    mat2x3 gradients = outerProduct(across_y, dFdx(uv0)) + outerProduct(across_x, dFdy(uv0));
    mat2x3 axes = scaled_to_unit(gradients) * (uvs_are_degenerate() ? 0.0 : 1.0);
    float handedness = sign_or_one(dot(cross(axes[0], axes[1]), normal));
    return PixelFrame(mat3(axes[0], axes[1], normal), axes[0], axes[1],
                      handedness * node_mirror * joint_mirror);
}
