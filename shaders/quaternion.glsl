// Quaternions are (x, y, z, w).

const vec4 NO_ROTATION = vec4(0.0, 0.0, 0.0, 1.0);

vec4 quaternion_product(vec4 second, vec4 first) {
    return vec4(second.w * first.xyz + first.w * second.xyz + cross(second.xyz, first.xyz),
                second.w * first.w - dot(second.xyz, first.xyz));
}

vec3 rotated(vec4 rotation, vec3 vector) {
    return vector + 2.0 * cross(rotation.xyz, cross(rotation.xyz, vector) + rotation.w * vector);
}

mat3 rotation_matrix(vec4 rotation) {
    return mat3(rotated(rotation, vec3(1.0, 0.0, 0.0)),
                rotated(rotation, vec3(0.0, 1.0, 0.0)),
                rotated(rotation, vec3(0.0, 0.0, 1.0)));
}
