"""Goes between matrices and the translation, rotation and scale that animation and glTF need."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from viewer.arrays import Floats, length, normalize
from viewer.scene.animation import Clip
from viewer.scene.graph import Node
from viewer.tangents.normal_matrix import nearest_orthogonal
from viewer.tangents.quaternions import from_rotation_matrices, rotation_matrices

_MAX_SHEAR = 1e-6  # of an axis's length: float32 rounding, and no more


def moved_nodes(clips: Iterable[Clip]) -> set[int]:
    """The nodes that cannot keep a matrix, because some clip drives a part of it."""
    channels = (channel for clip in clips for channel in clip.channels)
    return {each.node for each in channels if each.path in ("translation", "rotation", "scale")}


def with_trs(node: Node, translation: Floats, rotation: Floats, scale: Floats) -> Node:
    """The node placed by these, of which the rotation is a matrix."""
    return replace(
        node,
        translation=tuple(translation.tolist()),
        rotation=tuple(from_rotation_matrices(rotation[None])[0].tolist()),
        scale=tuple(scale.tolist()),
        parent_from_node=None,
    )


def decomposed(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """Translation, rotation and scale; any shear is lost.

    A reflection becomes a negative scale along the axis that it most nearly reverses.
    """
    linear = matrix[:3, :3].astype(np.float64)
    rotation = nearest_orthogonal(linear)
    if np.linalg.det(rotation) < 0:
        rotation[:, rotation.diagonal().argmin()] *= -1
    return matrix[:3, 3], rotation, np.einsum("ij,ij->j", rotation, linear)


def without_shear(matrix: Floats) -> list[Floats]:
    """One matrix or two, outermost first, that have no shear and whose product is this one."""
    linear = matrix[:3, :3].astype(np.float64)
    _, rotation, scale = decomposed(matrix)
    if (length((rotation * scale - linear).T) <= _MAX_SHEAR * length(linear.T)).all():
        return [matrix]
    left, stretches, right = np.linalg.svd(linear)
    outer, inner = matrix.astype(np.float64), np.eye(4)
    outer[:3, :3], inner[:3, :3] = left * stretches, right
    return [outer, inner]


def euler_matrices(degrees: Floats, order: str = "xyz") -> Floats:
    """(K, 3) angles to (K, 3, 3), turning about the fixed axes in this order."""
    matrices = np.eye(3)[None].repeat(len(degrees), axis=0)
    for axis in map("xyz".index, order):
        if degrees[:, axis].any():
            angles = np.radians(degrees[:, axis, None])
            cos, sin = np.cos(angles), np.sin(angles)
            a, b = matrices[:, (axis + 1) % 3], matrices[:, (axis + 2) % 3]
            a[:], b[:] = cos * a - sin * b, sin * a + cos * b
    return matrices


def xyz_degrees(rotations: Floats) -> Floats:
    """Undoes `euler_matrices`. z is found from x, which keeps it right at gimbal lock."""
    (_, xy, xz), (_, yy, yz), (zx, zy, zz) = np.moveaxis(rotations, 0, -1)
    x, y = np.arctan2(zy, zz), np.arctan2(-zx, np.hypot(zy, zz))
    z = np.arctan2(np.sin(x) * xz - np.cos(x) * xy, np.cos(x) * yy - np.sin(x) * yz)
    return np.degrees(np.column_stack([x, y, z]))


def partial_rotations(rotations: Floats, shares: Floats) -> Floats:
    """(K, 3, 3): so much of each rotation, the short way round. `shares` is (K, 1)."""
    quaternions = from_rotation_matrices(rotations)
    quaternions *= np.where(quaternions[:, 3:] < 0, -1, 1)
    half_angles = shares * np.arctan2(length(quaternions[:, :3]), quaternions[:, 3])[:, None]
    axes = normalize(quaternions[:, :3])
    return rotation_matrices(np.hstack([axes * np.sin(half_angles), np.cos(half_angles)]))
