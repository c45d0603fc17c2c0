"""MikkTSpace (Mikkelsen, "Simulation of Wrinkled Surfaces Revisited", 2008): the bakers' tangents.

Equal vertices are welded. The corners at a vertex fall into fans, and a fan's tangent is the sum
of its triangles' directions of increasing u, each weighted by the corner's angle.
"""

import numpy as np
from numpy.typing import ArrayLike

from viewer.arrays import Floats, Indices, Mask, any_perpendicular, dot, normalize
from viewer.tangents.arguments import (
    NORMAL,
    checked_parts,
    checked_quad_starts,
    checked_triangles,
    vertex_table,
)
from viewer.tangents.faces import Faces, inverse_length, measure_faces
from viewer.tangents.fans import adopt_orientations, corners_across_edges, number_fans
from viewer.tangents.opposites import exclude_opposites
from viewer.tangents.quads import Quads
from viewer.tangents.weld import first_equal_row

_UNIT_ENOUGH = 1e-5  # such normals are left alone: rounding them again would only add noise


def generate_tangents(
    positions: ArrayLike,
    normals: ArrayLike,
    uvs: ArrayLike,
    triangles: ArrayLike,
    quad_starts: ArrayLike | None = None,
    parts: ArrayLike | None = None,
) -> Floats:
    """For each corner, a unit tangent and the bitangent's sign: float32 (T, 3, 4).

    Takes (V, 3) positions and normals, (V, 2) UVs with v pointing up, and (T, 3) indices.
    `quad_starts` lists each triangle (a, b, c) that makes a quad with the next, (a, c, d).
    `parts` numbers, from 0, the mesh that each vertex belongs to. Many small meshes are much faster
    in one call, and each gets exactly the tangents that it would get alone.
    A corner that the UVs give no direction gets some tangent perpendicular to its normal.
    Raises MeshError if the arrays do not describe a mesh.
    """
    part_of_vertex = checked_parts(parts)
    table = vertex_table(positions, normals, uvs, part_of_vertex)
    given = checked_triangles(triangles, len(table))
    starts = checked_quad_starts(quad_starts, given)
    welded = first_equal_row(table, part_of_vertex).take(given)
    _normalise(table[:, NORMAL])
    quads = Quads.find(table, welded, starts)
    quads.split(welded)

    faces = measure_faces(table, welded)
    following = corners_across_edges(welded, faces.is_collapsed)
    signs = adopt_orientations(quads.orientations(faces), welded, following)
    fans = number_fans(signs, following)
    tangents = _sum_over_fans(faces, signs, fans)
    exclude_opposites(tangents, table, welded, faces, fans, starts)

    quads.merge(tangents, fans, faces.is_mapped)
    _fill_collapsed(tangents, welded.ravel(), np.repeat(faces.is_collapsed, 3))
    quads.fill_collapsed_halves(tangents, table, welded, faces.is_collapsed)
    quads.restore(tangents)
    _fill_undefined(tangents, table, given.ravel())
    return tangents.reshape(-1, 3, 4)


def _normalise(normals: Floats) -> None:
    is_off = ~(np.abs(dot(normals, normals) - 1) < _UNIT_ENOUGH)
    normals[is_off] = normalize(normals[is_off].astype(np.float64))


def _sum_over_fans(faces: Faces, signs: Indices, fans: Indices) -> Floats:
    """(3 T, 4). A corner whose fan has no direction is zero."""
    sums = np.array([np.bincount(fans, votes.ravel()) for votes in faces.votes], np.float32)
    per_fan = np.empty((sums.shape[1], 4), np.float32)
    per_fan[:, :3] = (sums * inverse_length(sums)).T
    tangents = per_fan.take(fans, axis=0)
    tangents[:, 3] = np.repeat(signs, 3)
    return tangents


def _fill_collapsed(tangents: Floats, vertices: Indices, is_collapsed: Mask) -> None:
    """A collapsed triangle's corner copies the first corner at its vertex that is not."""
    collapsed = np.flatnonzero(is_collapsed)
    if len(collapsed) == 0:
        return
    is_wanted = np.zeros(vertices.max() + 1, bool)
    is_wanted[vertices[collapsed]] = True
    donors = np.flatnonzero(is_wanted[vertices] & ~is_collapsed)
    first_donor = np.full(len(is_wanted), len(vertices))
    np.minimum.at(first_donor, vertices[donors], donors)
    sources = first_donor[vertices[collapsed]]
    found = sources < len(vertices)
    tangents[collapsed[found]] = tangents[sources[found]]


def _fill_undefined(tangents: Floats, table: Floats, vertices: Indices) -> None:
    undefined = np.flatnonzero(dot(tangents[:, :3], tangents[:, :3]) < 0.5)
    tangents[undefined, :3] = any_perpendicular(table[vertices[undefined], NORMAL])
    tangents[undefined, 3] = np.where(tangents[undefined, 3] < 0, -1, 1)
