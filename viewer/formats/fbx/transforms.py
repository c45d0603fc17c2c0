"""FBX's axes, units, pivots and scale inheritance, as plain matrices."""

from dataclasses import dataclass
from math import cos, radians, sin

import numpy as np
from numpy.typing import ArrayLike

from viewer.arrays import Floats
from viewer.formats.fbx.objects import Object, Vector
from viewer.formats.problems import DamagedError

_ZERO, _ONE = (0.0, 0.0, 0.0), (1.0, 1.0, 1.0)
_ROTATION_ORDERS = {0.0: "xyz", 1: "xzy", 2: "yzx", 3: "yxz", 4: "zxy", 5: "zyx"}  # as applied
_SCALE_AFTER_ROTATION, _IGNORE_PARENT_SCALE = 0, 2  # values of InheritType; 1 is a plain product


@dataclass(frozen=True)
class Transform:
    parent_from_node: Floats
    own_scale: Floats
    inherited_scale: Floats  # what ancestors scale this node by, along its own axes

    @classmethod
    def of(cls, model: Object, parent: "Transform | None") -> "Transform":
        matrix, scale = _local_matrix(model), np.array(model.vector("Lcl Scaling", _ONE))
        inheritance = model.number("InheritType", _SCALE_AFTER_ROTATION)
        if parent is None or inheritance not in (_SCALE_AFTER_ROTATION, _IGNORE_PARENT_SCALE):
            return cls(matrix, scale, np.ones(3))
        whole = parent.own_scale * parent.inherited_scale
        if not whole.all():
            return cls(matrix, scale, np.ones(3))
        inherited = whole if inheritance == _SCALE_AFTER_ROTATION else parent.inherited_scale
        matrix[:3, :3] *= inherited / whole[:, None]
        return cls(matrix, scale, inherited)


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
    return _translation(translation) @ _rotation(degrees) @ np.diag([*scale, 1])


def _local_matrix(model: Object) -> Floats:
    """The product that the FBX SDK's 'Computing transformation matrices' gives."""
    rotation_pivot = np.array(model.vector("RotationPivot", _ZERO))
    scaling_pivot = np.array(model.vector("ScalingPivot", _ZERO))
    return (
        _translation(model.vector("Lcl Translation", _ZERO))
        @ _translation(rotation_pivot + model.vector("RotationOffset", _ZERO))
        @ _whole_rotation(model)
        @ _translation(scaling_pivot - rotation_pivot + model.vector("ScalingOffset", _ZERO))
        @ np.diag([*model.vector("Lcl Scaling", _ONE), 1])
        @ _translation(-scaling_pivot)
    )


def _whole_rotation(model: Object) -> Floats:
    degrees = model.vector("Lcl Rotation", _ZERO)
    if not model.number("RotationActive", 0) or model.number("RotationSpaceForLimitOnly", 0):
        return _rotation(degrees)
    return (
        _rotation(model.vector("PreRotation", _ZERO))
        @ _rotation(degrees, _ROTATION_ORDERS.get(model.number("RotationOrder", 0), "xyz"))
        @ _rotation(model.vector("PostRotation", _ZERO)).T
    )


def _translation(offset: ArrayLike) -> Floats:
    matrix = np.eye(4)
    matrix[:3, 3] = offset
    return matrix


def _rotation(degrees: Vector, order: str = "xyz") -> Floats:
    matrix = np.eye(4)
    for axis in map("xyz".index, order):
        if angle := radians(degrees[axis]):
            a, b = (axis + 1) % 3, (axis + 2) % 3
            turn = np.eye(4)
            turn[[a, a, b, b], [a, b, a, b]] = cos(angle), -sin(angle), sin(angle), cos(angle)
            matrix = turn @ matrix
    return matrix
