"""Applies morph targets."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from viewer.arrays import Floats, any_perpendicular, dot, rejected, unit
from viewer.scene.mesh import Mesh
from viewer.scene.surface import Surface, flat_normals, usable_tangents


def morphed_positions(mesh: Mesh, weights: Sequence[float]) -> Floats:
    return _moved(mesh.positions, [target.positions for target in mesh.morph_targets], weights)


def morphed(surface: Surface, weights: Sequence[float]) -> Mesh:
    """The surface's mesh with its targets applied, and its frames unit and square again."""
    mesh = surface.mesh
    if not any(weights):
        return mesh
    assert mesh.normals is not None
    positions = morphed_positions(mesh, weights)
    if surface.is_flat:
        normals = flat_normals(positions, mesh.triangles)
    else:
        normals = unit(_moved(mesh.normals, [each.normals for each in mesh.morph_targets], weights))
        normals = np.where(dot(normals, normals)[:, None] > 0, normals, mesh.normals)
    tangents = _morphed_tangents(mesh, normals, weights)
    return replace(mesh, positions=positions, normals=normals, tangents=tangents)


def _morphed_tangents(mesh: Mesh, normals: Floats, weights: Sequence[float]) -> Floats | None:
    if mesh.tangents is None:
        return None
    moved = _moved(mesh.tangents[:, :3], [each.tangents for each in mesh.morph_targets], weights)
    directions = unit(rejected(moved, normals))
    lost = ~usable_tangents(moved, normals)
    directions[lost] = any_perpendicular(normals[lost])
    return np.column_stack([directions, mesh.tangents[:, 3]])


def _moved(rest: Floats, deltas: Sequence[Floats | None], weights: Sequence[float]) -> Floats:
    for delta, weight in zip(deltas, weights, strict=False):
        if delta is not None and weight:
            rest = rest + np.float32(weight) * delta
    return rest
