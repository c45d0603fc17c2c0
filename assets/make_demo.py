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
    """In a row across the default camera's view, each standing on the ground."""
    return [
        _placed("brick sphere", (brick_sphere(),), right=-2.2, forward=0.0, turn=0),
        _placed("crate", (crate(),), right=0.1, forward=0.3, turn=-36),
        _placed("shield", shield(), right=2.35, forward=0.0, turn=-24),
    ]


def _placed(name: str, meshes: tuple[Mesh, ...], right: float, forward: float, turn: float) -> Node:
    """`turn` is in degrees, from facing the camera."""
    yaw = Settings().orbit[0]
    x, _, z = right * direction_from_angles(yaw + 90, 0) + forward * direction_from_angles(yaw, 0)
    lift = -min(float(mesh.positions[:, 1].min()) for mesh in meshes)
    half = np.radians(yaw + turn) / 2
    return Node(name, meshes, translation=(x, lift, z), rotation=(0, np.sin(half), 0, np.cos(half)))


if __name__ == "__main__":
    write_atomically(Path(__file__).with_name("demo.glb"), encode_glb(demo_nodes()))
