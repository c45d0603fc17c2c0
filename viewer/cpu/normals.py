"""Vertex normals from a mesh's faces."""

import numpy as np

from viewer.arrays import Floats, Indices, dot, normalize
from viewer.cpu.raster import expand_ranges
from viewer.tangents.blocks import for_each_block
from viewer.tangents.weld import runs, welded_indices

_MAX_FAN = 64  # faces at one vertex; comparing each pair of more would take too long


def smooth_normals(positions: Floats, triangles: Indices, crease_degrees: float = 180) -> Floats:
    """(T, 3, 3) unit corner normals: the mean of the faces at that position, by their angles there.

    Faces further than `crease_degrees` from the corner's own are left out. Weighting by angle
    makes the result independent of how polygons were triangulated, and is what Blender does.
    """
    normals, corners = indexed_smooth_normals(positions, triangles, crease_degrees)
    return normals[corners]


def indexed_smooth_normals(
    positions: Floats, triangles: Indices, crease_degrees: float = 180
) -> tuple[Floats, Indices]:
    """The same in a fraction of the memory: (N, 3) normals, and (T, 3) indices into them."""
    corners = welded_indices(positions).astype(np.uint32)[triangles]
    face_normals, angles = _face_normals_and_angles(positions, triangles)
    sums = np.zeros((3, len(positions)), np.float32)
    for axis, corner in np.ndindex(3, 3):
        weighted = face_normals[:, axis] * angles[:, corner]
        sums[axis] += np.bincount(corners[:, corner], weighted, len(positions))
    normals = normalize(np.ascontiguousarray(sums.T))
    if crease_degrees >= 180:
        return normals, corners
    creased, split = _split_at_creases(normals, corners, face_normals, angles, crease_degrees)
    corners.ravel()[creased] = len(normals) + np.arange(len(creased))
    return np.concatenate([normals, split]), corners


def _face_normals_and_angles(positions: Floats, triangles: Indices) -> tuple[Floats, Floats]:
    """Unit normals, or zero for a face with no area; and the angle at each corner."""
    normals, angles = np.empty((2, len(triangles), 3), np.float32)

    def measure(block: slice) -> None:
        a, b, c = positions.take(triangles[block].T, axis=0).astype(np.float64)
        edges = b - a, c - b, a - c
        crosses = np.cross(edges[0], edges[1])
        normals[block] = normalize(crosses)
        sines = np.sqrt(dot(crosses, crosses))
        for corner in range(3):
            angles[block, corner] = np.arctan2(sines, -dot(edges[corner], edges[corner - 1]))

    for_each_block(len(triangles), measure)
    return normals, angles


def _split_at_creases(
    normals: Floats, corners: Indices, face_normals: Floats, angles: Floats, crease_degrees: float
) -> tuple[Indices, Floats]:
    """The flat numbers of the corners at creased vertices, and the normal of each."""
    # Two faces cannot be a crease apart unless one is half of that from their mean.
    half_cosine, cosine = np.cos(np.radians([crease_degrees / 2, crease_degrees]))
    is_creased, has_area = np.zeros(len(normals), bool), face_normals.any(axis=1)
    for vertices in corners.T:
        is_far = dot(normals.take(vertices, axis=0), face_normals) < half_cosine
        is_creased[vertices[is_far & has_area]] = True
    creased = np.flatnonzero(is_creased[corners])
    creased = creased[np.argsort(corners.ravel()[creased], kind="stable")]
    starts, sizes = runs(corners.ravel()[creased])
    firsts, counts = np.repeat(starts, sizes), np.repeat(sizes, sizes)
    crowded = np.flatnonzero(counts > _MAX_FAN)  # such as a cone's tip: each face keeps its own
    firsts[crowded], counts[crowded] = crowded, 1
    own, weights = face_normals[creased // 3], angles.ravel()[creased]
    split = np.empty_like(own)

    def average(block: slice) -> None:
        others = expand_ranges(firsts[block], counts[block])
        is_near = dot(own[others], np.repeat(own[block], counts[block], axis=0)) >= cosine
        weighted = own[others] * (weights[others] * is_near)[:, None]
        split[block] = normalize(
            np.add.reduceat(weighted, np.cumsum(counts[block]) - counts[block])
        )

    if len(creased):
        for_each_block(len(creased), average)
    return creased, split
