"""A mesh's edges, and those across which its UVs or normals jump. Edges are (E, 2) indices."""

import numpy as np

from viewer.arrays import Floats, Indices, dot, length
from viewer.scene.joining import member_of_vertex
from viewer.scene.mesh import Mesh
from viewer.scene.surface import normal_map_uvs
from viewer.tangents.weld import welded_indices

_TRIANGLES_SAMPLED = 500
_SAME_UV = 1e-5  # a sixth of a texel on the largest map
_SAME_NORMAL = 0.01  # about half a degree, which covers quantised normals


def all_edges(mesh: Mesh) -> Indices:
    edges = np.sort(_sides(mesh), axis=1)
    return edges[np.unique(_pair_keys(edges), return_index=True)[1]]


def typical_edge_length(mesh: Mesh) -> float:
    """The median over a sample of triangles."""
    corners = mesh.positions[mesh.triangles[:: len(mesh.triangles) // _TRIANGLES_SAMPLED + 1]]
    return float(np.median(length(corners - np.roll(corners, 1, axis=1))))


def uv_seams(mesh: Mesh) -> Indices:
    return _edges_that_split(mesh, normal_map_uvs(mesh), _SAME_UV)


def hard_edges(mesh: Mesh) -> Indices:
    return _edges_that_split(mesh, mesh.normals, _SAME_NORMAL)


def _edges_that_split(mesh: Mesh, attribute: Floats | None, tolerance: float) -> Indices:
    if attribute is None:
        return np.empty((0, 2), np.uint32)
    one_side, other_side = _meeting_sides(mesh)
    jumps = attribute[one_side] - attribute[other_side]
    return one_side[(dot(jumps, jumps) > tolerance**2).any(axis=1)]


def _meeting_sides(mesh: Mesh) -> tuple[Indices, Indices]:
    """Pairs of triangle sides that join the same two points, with their ends in the same order."""
    points = welded_indices(mesh.positions, member_of_vertex(mesh))
    sides = _sides(mesh)
    sides = np.take_along_axis(sides, np.argsort(points[sides], axis=1), axis=1)
    keys = _pair_keys(points[sides])
    order = np.argsort(keys)
    meeting = np.flatnonzero(np.diff(keys[order]) == 0)
    return sides[order[meeting]], sides[order[meeting + 1]]


def _sides(mesh: Mesh) -> Indices:
    return mesh.triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)


def _pair_keys(pairs: Indices) -> Indices:
    return pairs[:, 0].astype(np.int64) << 32 | pairs[:, 1]
