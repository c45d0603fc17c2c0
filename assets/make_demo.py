"""Writes demo.glb. From the project's root: python -m assets.make_demo"""

from pathlib import Path

import numpy as np

from assets.parts.brick_sphere import brick_sphere
from assets.parts.crate import crate
from assets.parts.glb import encode_glb
from assets.parts.shield import shield
from viewer.output import write_atomically
from viewer.scene import Mesh, Node
from viewer.scene.camera import direction_from_angles
from viewer.settings import Settings


def demo_nodes() -> list[Node]:
    """In a row across the default view, turned so that the default light glances off each."""
    return [
        _placed("brick sphere", (brick_sphere(),), (-2.3, -0.05, 0.0), turn=0, lean=14),
        _placed("crate", (crate(),), (0.03, -0.12, 0.0), turn=-30, lean=4),
        _placed("shield", shield(), (2.2, -1.25, 0.2), turn=-22, lean=14),
    ]


def _placed(
    name: str, meshes: tuple[Mesh, ...], offset: tuple[float, ...], turn: float, lean: float
) -> Node:
    """`offset` is right, up and towards the camera; `turn` and `lean` (back) are in degrees."""
    yaw = Settings().orbit[0]
    right, up, forward = offset
    x, _, z = right * direction_from_angles(yaw + 90, 0) + forward * direction_from_angles(yaw, 0)
    halves = np.radians([yaw + turn, -lean]) / 2
    (sin_y, sin_x), (cos_y, cos_x) = np.sin(halves), np.cos(halves)
    rotation = cos_y * sin_x, sin_y * cos_x, -sin_y * sin_x, cos_y * cos_x
    return Node(name, meshes, translation=(x, up, z), rotation=rotation)


if __name__ == "__main__":
    write_atomically(Path(__file__).with_name("demo.glb"), encode_glb(demo_nodes()))
