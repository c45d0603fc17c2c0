const float PI = 3.14159265;

// Only what has underflowed counts as zero: models come at 0.0001 units and at 10000.
const float MIN_LENGTH_SQUARED = 1e-36;

vec3 normalize_or(vec3 vector, vec3 fallback) {
    float square = dot(vector, vector);
    return square > MIN_LENGTH_SQUARED ? vector * inversesqrt(square) : fallback;
}

vec3 safe_normalize(vec3 vector) {
    return normalize_or(vector, vec3(0.0));
}

vec3 project_to_plane(vec3 vector, vec3 unit_normal) {
    return vector - unit_normal * dot(vector, unit_normal);
}

float sign_or_one(float value) {
    return value < 0.0 ? -1.0 : 1.0;
}

// Accurate for tiny angles too, where the arc cosine is not.
float degrees_between(vec3 a, vec3 b) {
    return degrees(atan(length(cross(a, b)), dot(a, b)));
}

// An affine transform is held as its three rows, which are the columns of a mat3x4.
vec3 transform_point(mat3x4 rows, vec3 point) {
    return vec4(point, 1.0) * rows;
}

mat3 linear_part(mat3x4 rows) {
    return transpose(mat3(rows));
}
