// The first half of the TBN: what each mode stores in a vertex, and how each engine takes that to
// world space. tbn/per_pixel.glsl finishes it. viewer/engines.py explains the engines' constants.
#include "maths.glsl"
#include "quaternion.glsl"

// A mode reads only its own attributes, so only those are uploaded.
in vec3 in_normal;    // vertex and derivative
in vec4 in_tangent;   // vertex
in vec4 in_qtangent;  // qtangent

struct VertexFrame {
    vec3 tangent;
    vec3 normal;
    float handedness;  // the bitangent is handedness * cross(normal, tangent)
};

// The frame in object space, turned by the skeleton's rotation.
VertexFrame read_frame(vec4 rotation) {
    if (TBN_DERIVATIVE) {  // a normal alone, in 12 bytes: each pixel finds its own T and B
        return VertexFrame(vec3(0.0), rotated(rotation, in_normal), 1.0);
    }
    if (TBN_QTANGENT) {  // 8 bytes, negated where mirrored (Frey and Herzeg, Crytek, 2011)
        float handedness = sign_or_one(in_qtangent.w);  // first: the product can change w's sign
        // The snorm16 values arrive unscaled, and normalize() does the scaling: OpenGL 3.3's own
        // conversion is off by half a step, and drivers disagree on whether to follow it.
        mat3 tbn = rotation_matrix(quaternion_product(rotation, normalize(in_qtangent)));
        return VertexFrame(tbn[0], tbn[2], handedness);
    }
    // A normal and a signed tangent, in 28 bytes.
    return VertexFrame(rotated(rotation, in_tangent.xyz), rotated(rotation, in_normal), in_tangent.w);
}

vec3 bitangent_of(VertexFrame frame) {
    return frame.handedness * safe_normalize(cross(frame.normal, frame.tangent));
}

// With its longest column at length 1, so that nothing underflows in a tiny model.
mat3 rescaled(mat3 matrix) {
    return matrix / max(max(length(matrix[0]), length(matrix[1])), max(length(matrix[2]), 1e-18));
}

// A direction in the space that the engine interpolates it in.
vec3 transformed(vec3 direction, bool is_normal, mat3 model_matrix, mat3 normal_matrix) {
    if (TRANSFORM_PER_PIXEL) {
        return direction;
    }
    bool by_model_matrix = TRANSFORM_RAW_MODEL_MATRIX || (TRANSFORM_STANDARD && !is_normal);
    mat3 matrix = by_model_matrix ? model_matrix : normal_matrix;
    if (TRANSFORM_RAW_NORMAL_MATRIX || TRANSFORM_RAW_MODEL_MATRIX) {
        return rescaled(matrix) * direction;
    }
    return safe_normalize(matrix * direction);
}

// T, B and N as the engine hands them to the rasteriser. `handedness` is w after any mirroring.
mat3 vertex_tbn(VertexFrame frame, float handedness, mat3 model_matrix, mat3 normal_matrix) {
    vec3 tangent = transformed(frame.tangent, false, model_matrix, normal_matrix);
    vec3 normal = transformed(frame.normal, true, model_matrix, normal_matrix);
    vec3 bitangent = handedness * cross(normal, tangent);
    if (BITANGENT_PER_VERTEX_UNIT) {
        bitangent = safe_normalize(bitangent);
    } else if (BITANGENT_OBJECT_SPACE) {
        vec3 bitangent_object = frame.handedness * cross(frame.normal, frame.tangent);
        bitangent = transformed(bitangent_object, false, model_matrix, normal_matrix);
    }
    return mat3(tangent, bitangent, normal);
}
