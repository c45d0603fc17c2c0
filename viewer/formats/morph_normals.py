"""Normals for morph targets that only move positions, as modelling tools recompute them."""

from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Indices, degrees_between, dot, length, normalize
from viewer.scene import Mesh

_NORMAL_STEPS = 1000  # for each unit: normals within about 0.06 degrees count as one


class MorphNormals:
    """Turns each of the file's normals as far as the faces that it is smooth across have turned.

    Unlike recomputing them, this keeps weighted and edited normals.
    """

    def __init__(self, mesh: Mesh, points: Indices) -> None:
        """Vertices with equal `points` are one point of the surface, split at a seam."""
        self._mesh = mesh
        self._points = points

    def deltas(self, position_deltas: Floats) -> Floats | None:
        mesh = self._mesh
        if mesh.normals is None:
            return None
        has_moved = length(position_deltas) > 0
        moved = mesh.triangles[has_moved[mesh.triangles].any(axis=1)]
        morphed = mesh.positions + position_deltas
        change = self._sums(morphed, moved) - self._sums(mesh.positions, moved)
        vertices = np.flatnonzero(length(change)[self._groups])
        groups, normals = self._groups[vertices], normalize(mesh.normals[vertices])
        before = self._rest_sums[groups]
        deltas = np.zeros_like(mesh.positions)
        deltas[vertices] = _turn(normals, normalize(before), normalize(before + change[groups]))
        return deltas

    @cached_property
    def _groups(self) -> Indices:
        """Equal for the vertices that share both a point and a normal."""
        assert self._mesh.normals is not None
        keys = np.column_stack(
            [self._points, np.rint(normalize(self._mesh.normals) * _NORMAL_STEPS)]
        )
        order = np.lexsort(keys.T)
        groups = np.zeros(len(keys), np.intp)
        groups[order[1:]] = np.cumsum(np.diff(keys[order], axis=0).any(axis=1))
        return groups

    @cached_property
    def _rest_sums(self) -> Floats:
        return self._sums(self._mesh.positions, self._mesh.triangles)

    def _sums(self, positions: Floats, triangles: Indices) -> Floats:
        """For each group, its faces' normals weighted by their angles there."""
        corners = positions[triangles].astype(np.float64)
        ahead, behind = (np.roll(corners, step, axis=1) - corners for step in (-1, 1))
        faces = normalize(np.cross(ahead[:, :1], behind[:, :1]))
        weighted = (faces * degrees_between(ahead, behind)[..., None]).reshape(-1, 3)
        groups = self._groups[triangles].ravel()
        return np.column_stack([np.bincount(groups, axis, len(positions)) for axis in weighted.T])


def _turn(vectors: Floats, start: Floats, end: Floats) -> Floats:
    """How the shortest rotation from one unit vector to another changes each vector (Rodrigues)."""
    axes = np.cross(start, end)
    sideways = np.cross(axes, vectors)
    return sideways + np.cross(axes, sideways) / np.maximum(1 + dot(start, end), 1e-9)[:, None]
