"""Takes matrices apart into the translation, rotation and scale that animation and glTF need."""

from dataclasses import replace

import numpy as np

from viewer.arrays import Floats, length
from viewer.scene.graph import Node
from viewer.tangents.normal_matrix import nearest_orthogonal
from viewer.tangents.quaternions import from_rotation_matrices

_MAX_SHEAR = 1e-6  # of an axis's length: float32 rounding, and no more


def with_trs(node: Node, parent_from_node: Floats) -> Node:
    """The node with this transform as translation, rotation and scale. Any shear is lost."""
    rotation, scale = _rotation_and_scale(parent_from_node[:3, :3])
    return replace(
        node,
        translation=tuple(parent_from_node[:3, 3].tolist()),
        rotation=tuple(from_rotation_matrices(rotation[None])[0].tolist()),
        scale=tuple(scale.tolist()),
        parent_from_node=None,
    )


def without_shear(matrix: Floats) -> list[Floats]:
    """One matrix or two, outermost first, that have no shear and whose product is this one."""
    linear = matrix[:3, :3].astype(np.float64)
    rotation, scale = _rotation_and_scale(linear)
    if (length((rotation * scale - linear).T) <= _MAX_SHEAR * length(linear.T)).all():
        return [matrix]
    left, stretches, right = np.linalg.svd(linear)
    outer, inner = matrix.astype(np.float64), np.eye(4)
    outer[:3, :3], inner[:3, :3] = left * stretches, right
    return [outer, inner]


def _rotation_and_scale(linear: Floats) -> tuple[Floats, Floats]:
    """A reflection becomes a negative scale along the axis that it most nearly reverses."""
    rotation = nearest_orthogonal(linear.astype(np.float64))
    if np.linalg.det(rotation) < 0:
        rotation[:, rotation.diagonal().argmin()] *= -1
    return rotation, np.einsum("ij,ij->j", rotation, linear)
