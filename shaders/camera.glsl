// An "eye offset" is a world position minus the eye's. It stays precise far from the origin.
uniform vec3 eye_world;
// The eye from the origin that instances are placed from, as a float and what that rounds away.
uniform vec3 eye_coarse;
uniform vec3 eye_fine;
uniform mat4 clip_from_eye_offset;
uniform mat3 camera_from_world;  // x is right, y is up, and z points back at the eye
