"""FBX's axes, units, pivots and rotation orders."""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats
from viewer.formats.fbx.objects import Object, Vector
from viewer.formats.fbx.takes import ROTATION, SCALING, TRANSLATION, Evaluator
from viewer.formats.problems import DamagedError
from viewer.scene.transforms import euler_matrices

_ZERO, _ONE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)
_ROTATION_ORDERS = {0.0: "xyz", 1: "xzy", 2: "yzx", 3: "yxz", 4: "zxy", 5: "zyx"}  # as applied


@dataclass(frozen=True, eq=False)
class Transform:
    """Scale, then rotation, then translation. Each has a row for every time, or just one."""

    translation: Floats  # (K, 3)
    rotation: Floats  # (K, 3, 3)
    scale: Floats  # (K, 3)

    @property
    def first_matrix(self) -> Floats:
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.rotation[0] * self.scale[0], self.translation[0]
        return matrix


def local_transform(model: Object, evaluator: Evaluator) -> Transform:
    """The FBX SDK's 'Computing transformation matrices', with the pivots in the translation."""
    rotation, scale = _whole_rotation(model, evaluator), evaluator.vector(model, SCALING, 1)
    rotation_pivot, rotation_offset, scaling_pivot, scaling_offset = (
        evaluator.vector(model, name)
        for name in ("RotationPivot", "RotationOffset", "ScalingPivot", "ScalingOffset")
    )
    scaled_origin = scaling_offset + scaling_pivot * (1 - scale)
    turned_origin = (
        rotation_pivot + (rotation @ (scaled_origin - rotation_pivot)[..., None])[..., 0]
    )
    translation = evaluator.vector(model, TRANSLATION) + rotation_offset + turned_origin
    return Transform(translation, rotation, scale)


def world_from_file(settings: Object) -> Floats:
    """To right-handed, Y up, metres."""
    matrix = np.diag([0.0, 0, 0, 1])
    metres = settings.number("UnitScaleFactor", 1) / 100
    for row, name in enumerate(("CoordAxis", "UpAxis", "FrontAxis")):
        column = int(settings.number(name, row)) % 3
        matrix[row, column] = -metres if settings.number(f"{name}Sign", 1) < 0 else metres
    if metres <= 0 or not matrix.any(axis=0).all():
        raise DamagedError("its axes or its unit make no sense")
    return matrix


def node_from_geometry(model: Object) -> Floats:
    """3ds Max's offset of a mesh from its pivot, which children do not inherit."""
    return compose(
        model.vector("GeometricTranslation", _ZERO),
        model.vector("GeometricRotation", _ZERO),
        model.vector("GeometricScaling", _ONE),
    )


def compose(translation: Vector, degrees: Vector, scale: Vector) -> Floats:
    rotation = euler_matrices(np.array([degrees]))
    return Transform(np.array([translation]), rotation, np.array([scale])).first_matrix


def _whole_rotation(model: Object, evaluator: Evaluator) -> Floats:
    degrees = evaluator.vector(model, ROTATION)
    if not model.number("RotationActive", 0) or model.number("RotationSpaceForLimitOnly", 0):
        return euler_matrices(degrees)
    own = euler_matrices(degrees, _ROTATION_ORDERS.get(model.number("RotationOrder", 0), "xyz"))
    pre, post = (euler_matrices(evaluator.vector(model, f"{n}Rotation")) for n in ("Pre", "Post"))
    return pre @ own @ np.swapaxes(post, 1, 2)
