"""Matrices that take normals to world space: the right one, and three classic shortcuts."""

from collections.abc import Callable

import numpy as np

from viewer.arrays import Floats, dot


def normal_matrices(world_from_object: Floats, method: str = "inverse-transpose") -> Floats:
    """(..., 3, 3) or (..., 4, 4) to (..., 3, 3).

    Only directions matter, so each is scaled to a largest entry of 1, which is safe in float32.
    """
    return _rescaled(_METHODS[method](_rescaled(world_from_object[..., :3, :3])))


def mirror_signs(world_from_object: Floats) -> Floats:
    """-1 for each matrix that turns a model inside out, else 1."""
    return np.where(np.linalg.det(_rescaled(world_from_object[..., :3, :3])) < 0, -1.0, 1.0)


def nearest_orthogonal(linear: Floats) -> Floats:
    """The rotation, with any reflection, of the polar decomposition."""
    left, _, right = np.linalg.svd(linear)
    return left @ right


def _inverse_transpose(linear: Floats) -> Floats:
    """By cofactors, which still give the plane's normal when an axis is scaled to zero."""
    cofactors = np.cross(np.roll(linear, -1, axis=-2), np.roll(linear, -2, axis=-2))
    return cofactors * mirror_signs(linear)[..., None, None]


def _inverse_scale(linear: Floats) -> Floats:
    """Exact for rotation times scale; wrong under shear."""
    axes = np.swapaxes(linear, -1, -2)
    squared_scales = dot(axes, axes)[..., None, :]
    return linear / np.where(squared_scales > 0, squared_scales, 1)


def _rescaled(matrices: Floats) -> Floats:
    largest = np.abs(matrices).max(axis=(-1, -2), keepdims=True)
    return matrices / np.where(largest > 0, largest, 1)


_METHODS: dict[str, Callable[[Floats], Floats]] = {
    "inverse-transpose": _inverse_transpose,
    "inverse-scale": _inverse_scale,
    "rotation": nearest_orthogonal,
    "model": lambda linear: linear,
}
