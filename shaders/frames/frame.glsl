// The tangent frame at one pixel, as seen from the front. Each file beside this one defines
//     PixelFrame pixel_frame(float facing)
#include "maths.glsl"

struct PixelFrame {
    mat3 basis;  // T, B and N, in whichever space the map is read in
    vec3 tangent_world;
    vec3 bitangent_world;
    float handedness;
};

vec3 normal_to_world(vec3 normal) {
    return FRAME_IN_WORLD ? normal : world_from_frame_normal * normal;
}

// Where the UVs have no area, interpolation still leaves rounding noise in their derivatives.
// The noise is about one float32 step of the UV itself.
bool uvs_are_degenerate() {
    vec2 duv_dx = dFdx(uv0), duv_dy = dFdy(uv0);
    float area = abs(determinant(mat2(duv_dx, duv_dy)));
    float noise = 4e-7 * max(abs(uv0.x), abs(uv0.y));
    return !HAS_UVS || area <= noise * (length(duv_dx) + length(duv_dy));
}
