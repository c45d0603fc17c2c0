"""A two-joint arm along X, on which linear skinning collapses and dual quaternions do not."""

from dataclasses import replace

import numpy as np

from viewer.arrays import Floats
from viewer.scene.animation import Channel, Clip, Skin
from viewer.scene.graph import Node, Scene
from viewer.scene.material import Material
from viewer.scene.patches import Patch, closed_tube, mesh_from

_SHOULDER, _ELBOW = 1, 2  # into the scene's nodes
_RADIUS = 0.25
_BLEND_REACH = 0.5  # how far either side of the elbow both joints pull
_CLIP_SECONDS = 4  # the extreme pose comes half way


def arm_scene(material: Material) -> Scene:
    mesh = mesh_from(
        "arm", [*map(_lying_down, closed_tube(_RADIUS, repeats=2, rings=64))], material
    )
    along = np.clip(mesh.positions[:, 0] / _BLEND_REACH, -1, 1)
    forearm = (1 + np.sin(along * np.pi / 2)) / 2
    weights = np.column_stack([1 - forearm, forearm]).astype(np.float32)
    joints = np.tile(np.array([0, 1], np.uint16), (len(weights), 1))
    joint_from_object = np.array([np.eye(4), np.eye(4)])
    joint_from_object[0, 0, 3] = 1
    skin = Skin(np.array([_SHOULDER, _ELBOW]), joint_from_object)
    nodes = (
        Node("arm", (replace(mesh, joints=joints, weights=weights),), skin=skin),
        Node("shoulder", translation=(-1.0, 0.0, 0.0)),
        Node("elbow", parent=_SHOULDER, translation=(1.0, 0.0, 0.0)),
    )
    # Short of 180 degrees, where a blend of quaternions could go round either way.
    return Scene("arm", nodes, (_swing("twist", (1, 0, 0), 165), _swing("bend", (0, 0, 1), 105)))


def _lying_down(upright: Patch) -> Patch:
    lying_from_upright = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    return replace(
        upright,
        positions=upright.positions @ lying_from_upright.T,
        normals=upright.normals @ lying_from_upright.T,
    )


def _swing(name: str, axis: tuple[int, int, int], degrees: float) -> Clip:
    """The elbow eases out to an angle and back."""
    phases = np.linspace(0, 1, 33)
    halves = np.radians(degrees) / 2 * np.sin(np.pi * phases) ** 2
    rotations: Floats = np.column_stack([np.outer(np.sin(halves), axis), np.cos(halves)])
    return Clip(name, (Channel(_ELBOW, "rotation", "linear", phases * _CLIP_SECONDS, rotations),))
