// The key light: directional, or a point that falls off with the square of distance.

uniform vec3 key_direction_world;
uniform vec3 key_eye_offset;
uniform float key_distance;  // from the model's centre, where both kinds are equally bright

// Not normalised, so that it can be interpolated. Its length is 1 at the model's centre.
vec3 to_key_light(vec3 surface_eye_offset) {
    return POINT_LIGHT ? (key_eye_offset - surface_eye_offset) / key_distance : key_direction_world;
}

vec3 key_irradiance(vec3 surface_eye_offset) {
    const vec3 AT_CENTRE = vec3(2.75, 2.65, 2.5);
    vec3 to_light = to_key_light(surface_eye_offset);
    return POINT_LIGHT ? AT_CENTRE / dot(to_light, to_light) : AT_CENTRE;
}
