// The frame that bakers invert (Mikkelsen, 2008): T and N as interpolated, not renormalised, and B
// formed from them at each pixel. The switches are the ways in which engines depart from it.
#include "frames/frame.glsl"

PixelFrame pixel_frame(float facing) {
    vec3 tangent = frame_tangent.xyz;
    vec3 bitangent = sign_or_one(frame_tangent.w) * cross(frame_normal, tangent);
    if (BITANGENT_PER_VERTEX) {
        bitangent = frame_bitangent;
    }
    mat3 basis = mat3(tangent, bitangent, frame_normal);
    if (RENORMALISES_FRAME) {
        basis = mat3(safe_normalize(tangent), safe_normalize(bitangent), safe_normalize(frame_normal));
    }
    return PixelFrame(basis, shown_tangent_world, shown_bitangent_world,
                      sign_or_one(shown_handedness));
}
