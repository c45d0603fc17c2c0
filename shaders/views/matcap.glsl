// Red wax under lights that follow the camera, as sculpting programs show it: the colour depends on
// the normal in view space alone. The value is linear radiance.
#include "views/shared/radiance_colour.glsl"

vec3 view_value(Fragment fragment) {
    const vec3 WAX = vec3(0.5, 0.17, 0.1);
    const vec3 TO_KEY = vec3(-0.48, 0.6, 0.64), TO_RIM = vec3(0.8, -0.6, 0.0);
    // About the ray and not the camera's axis, so that the picture's corners look like its middle.
    vec3 to_eye = safe_normalize(-eye_offset);
    vec3 right = safe_normalize(cross(vec3(0.0, 1.0, 0.0) * camera_from_world, to_eye));
    vec3 normal = fragment.normal * mat3(right, cross(to_eye, right), to_eye);
    float key = 0.5 + 0.5 * dot(normal, TO_KEY);
    float gloss = max(dot(normal, normalize(TO_KEY + vec3(0.0, 0.0, 1.0))), 0.0);
    float rim = max(dot(normal, TO_RIM), 0.0);
    return exposure * (WAX * (0.04 + 1.2 * pow(max(key, 0.0), 4.5))
                       + 0.08 * pow(gloss, 12.0) + 0.3 * pow(gloss, 90.0)
                       + vec3(0.1, 0.14, 0.2) * rim * rim * rim);
}
