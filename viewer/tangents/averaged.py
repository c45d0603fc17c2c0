"""The classic tangents (Lengyel, 2001): summed over each vertex's faces, then Gram-Schmidt."""

import numpy as np
from numpy.typing import ArrayLike

from viewer.arrays import Floats, Indices, any_perpendicular, dot, normalize, project_to_plane
from viewer.tangents.arguments import NORMAL, checked_triangles, vertex_table
from viewer.tangents.faces import gather, uv_derivatives


def averaged_tangents(
    positions: ArrayLike, normals: ArrayLike, uvs: ArrayLike, triangles: ArrayLike
) -> Floats:
    """Like `generate_tangents`, with one tangent for each vertex as it is indexed.

    Nothing is welded or split, so a vertex shared across a mirror line gets a poor frame.
    """
    table = vertex_table(positions, normals, uvs)
    indices = checked_triangles(triangles, len(table))
    areas, along_u, along_v = uv_derivatives(gather(table, indices))
    per_area = np.divide(1, areas, out=np.zeros(len(areas)), where=areas != 0, dtype=np.float64)
    along_u = _sum_at_vertices(along_u * per_area, indices, len(table))
    along_v = _sum_at_vertices(along_v * per_area, indices, len(table))

    unit_normals = normalize(table[:, NORMAL].astype(np.float64))
    tangents = project_to_plane(normalize(along_u), unit_normals)
    is_lost = dot(tangents, tangents) < 1e-12  # what is left is rounding, not a direction
    tangents[is_lost] = any_perpendicular(unit_normals[is_lost])
    signs = np.where(dot(np.cross(unit_normals, tangents), along_v) < 0, -1, 1)
    return np.column_stack([normalize(tangents), signs]).astype(np.float32).take(indices, axis=0)


def _sum_at_vertices(per_face: Floats, triangles: Indices, vertex_count: int) -> Floats:
    """From (3, T) to (V, 3)."""
    sums = [np.bincount(triangles.ravel(), np.repeat(axis, 3), vertex_count) for axis in per_face]
    return np.column_stack(sums).astype(np.float64, copy=False)
