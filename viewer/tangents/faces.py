"""What each triangle contributes to the tangents at its corners.

Vectors here have their components on the first axis, which NumPy runs through fastest. The
arithmetic is float32, in the reference library's order, so that near-ties fall the same way.
"""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats, Indices, Mask
from viewer.tangents.arguments import NORMAL, POSITION, UV
from viewer.tangents.blocks import for_each_block

_TINY = np.finfo(np.float32).tiny  # the reference's idea of zero
_NEXT, _PREVIOUS = [1, 2, 0], [2, 0, 1]


@dataclass(frozen=True)
class Faces:
    uv_areas: Floats  # (T,), doubled; negative where the UVs are mirrored
    is_mapped: Mask  # (T,): it has a direction of increasing u and of increasing v
    is_collapsed: Mask  # (T,): two of its positions are equal
    along_u: Floats  # (3, T), unit; zero unless mapped
    along_v: Floats  # (3, T), likewise
    votes: Floats  # (3, T, 3): along_u in each corner's tangent plane, as long as its angle


def measure_faces(table: Floats, triangles: Indices) -> Faces:
    count = len(triangles)
    faces = Faces(
        uv_areas=np.empty(count, np.float32),
        is_mapped=np.empty(count, bool),
        is_collapsed=np.empty(count, bool),
        along_u=np.empty((3, count), np.float32),
        along_v=np.empty((3, count), np.float32),
        votes=np.empty((3, count, 3), np.float32),
    )
    for_each_block(count, lambda block: _measure_block(table, triangles, faces, block))
    return faces


def gather(table: Floats, triangles: Indices) -> Floats:
    """(8, 3, T): column, corner, triangle."""
    return np.ascontiguousarray(table.take(triangles, axis=0).T)


def uv_derivatives(corners: Floats) -> tuple[Floats, Floats, Floats]:
    """Each triangle's doubled UV area, then dP/du and dP/dv, both times that area."""
    first, second = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
    (u1, v1), (u2, v2) = first[UV], second[UV]
    first, second = first[POSITION], second[POSITION]
    return u1 * v2 - v1 * u2, v2 * first - v1 * second, u1 * second - u2 * first


def dot(a: Floats, b: Floats) -> Floats:
    total = a[0] * b[0]
    total += a[1] * b[1]
    total += a[2] * b[2]
    return total


def inverse_length(vectors: Floats) -> Floats:
    """Zero for a zero vector."""
    lengths = np.sqrt(dot(vectors, vectors))
    lengths[lengths == 0] = np.inf
    return np.reciprocal(lengths, out=lengths)


def in_plane(vectors: Floats, normals: Floats) -> Floats:
    """The unit direction of each vector's part perpendicular to its normal, or zero."""
    projected = normals * dot(normals, vectors)
    np.subtract(vectors, projected, out=projected)
    projected *= inverse_length(projected)
    return projected


def _measure_block(table: Floats, triangles: Indices, faces: Faces, block: slice) -> None:
    corners = gather(table, triangles[block])
    positions, normals = corners[POSITION], corners[NORMAL]
    edges = positions[:, _NEXT] - positions
    areas, along_u, along_v = uv_derivatives(corners)
    u_scale, v_scale = inverse_length(along_u), inverse_length(along_v)
    is_collapsed = (edges == 0).all(axis=0).any(axis=0)
    is_mapped = (np.abs(areas) > _TINY) & (u_scale > 0) & (v_scale > 0) & ~is_collapsed
    signs = np.sign(areas) * is_mapped
    along_u *= u_scale * signs
    along_v *= v_scale * signs

    cosines = -dot(in_plane(edges, normals), in_plane(edges[:, _PREVIOUS], normals))
    votes = in_plane(along_u[:, None], normals)
    votes *= np.arccos(np.clip(cosines, -1, 1, out=cosines))

    faces.uv_areas[block] = areas
    faces.is_mapped[block], faces.is_collapsed[block] = is_mapped, is_collapsed
    faces.along_u[:, block], faces.along_v[:, block] = along_u, along_v
    for corner in range(3):
        faces.votes[:, block, corner] = votes[:, corner]
