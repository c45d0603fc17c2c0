// The position in world space, coloured by its place in the model's bounding sphere.

uniform vec3 centre_world;
uniform float radius;

vec3 view_value(Fragment fragment) {
    return eye_world + eye_offset;
}

vec3 view_colour(Fragment fragment, vec3 position_world) {
    return 0.5 + 0.5 * (position_world - centre_world) / radius;
}
