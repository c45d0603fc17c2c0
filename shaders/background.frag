// The environment behind the model, as the camera sees it.
#include "camera.glsl"
#include "colour.glsl"
#include "lighting/ambient.glsl"

uniform vec2 picture_size;
uniform float pixel_angle;  // the size of a pixel at unit distance

in vec2 uv;
out vec4 pixel;

void main() {
    vec3 direction = normalize(vec3((uv - 0.5) * picture_size * pixel_angle, -1.0) * camera_from_world);
    vec3 radiance = HAS_ENVIRONMENT ? sharp_radiance(direction, 0.0) : default_environment(direction, 0.0);
    pixel = vec4(srgb_from_linear(tone_mapped(exposure * radiance)), 1.0);
}
