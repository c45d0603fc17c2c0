// Everything a view can know about the surface at one pixel.
#define VARYING in
#include "varyings.glsl"
#include "camera.glsl"
#include "material.glsl"
#include "normal_map.glsl"
#include "frames/$FRAME.glsl"

uniform float alpha_cutoff;
uniform bool double_sided;

// Directions are unit length and in world space, and are negated on back faces.
struct Fragment {
    vec3 normal;  // the shading normal
    vec3 vertex_normal;
    vec3 tangent;
    vec3 bitangent;
    float handedness;
    float facing;  // -1 on back faces
    vec3 texel;
    vec4 base_colour;
};

vec3 mapped_normal_world(PixelFrame frame, vec3 texel, vec3 vertex_normal) {
    if (!HAS_NORMAL_MAP) {
        return vertex_normal;
    }
    if (OBJECT_SPACE_MAP) {
        return mix(vertex_normal, safe_normalize(world_from_frame_normal * texel), strength);
    }
    vec3 normal = frame.basis * texel;
    return DERIVATIVE_FRAME ? normal : normal_to_world(normal);
}

Fragment read_fragment() {
    float facing = (gl_FrontFacing ? 1.0 : -1.0) * (HAS_MIRRORED_JOINTS ? joint_mirror : 1.0);
    PixelFrame frame = pixel_frame(facing);
    vec3 texel = read_texel();
    vec3 vertex_normal = normalize_or(normal_to_world(frame_normal), vec3(0.0, 1.0, 0.0));
    return Fragment(facing * normalize_or(mapped_normal_world(frame, texel, vertex_normal), vertex_normal),
                    facing * vertex_normal,
                    facing * safe_normalize(frame.tangent_world),
                    facing * safe_normalize(frame.bitangent_world),
                    frame.handedness,
                    facing,
                    texel,
                    read_base_colour());
}

// Ask last of all: derivatives are undefined once a neighbouring pixel has been discarded.
bool is_discarded(Fragment fragment) {
    // The rasteriser cannot cull by a winding that differs from joint to joint.
    bool is_culled = HAS_MIRRORED_JOINTS && !double_sided && fragment.facing < 0.0;
    return is_culled || (TESTS_ALPHA && fragment.base_colour.a < alpha_cutoff);
}
