// An "eye offset" is a world position minus the eye's. It stays precise far from the origin.
uniform vec3 eye_world;
uniform mat4 clip_from_eye_offset;
