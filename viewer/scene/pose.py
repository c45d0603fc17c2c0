"""Where every mesh is at one moment."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats
from viewer.errors import FileError
from viewer.scene.animation import Channel, Clip, Skin, sample
from viewer.scene.graph import Node, Scene
from viewer.scene.mesh import Mesh
from viewer.tangents.quaternions import rotation_matrices

_Animated = dict[tuple[int, str], Floats]  # by node and property

MAX_COORDINATE = 1e18  # squares must still fit in the GPU's float32


@dataclass(frozen=True, eq=False)
class Placement:
    """One mesh of one node."""

    node: int
    mesh: Mesh
    world_from_object: Floats  # (instances, 4, 4)
    posed_from_rest: Floats | None = None  # (joints, 4, 4), in object space
    morph_weights: tuple[float, ...] = ()


@dataclass(frozen=True, eq=False)
class Pose:
    placements: tuple[Placement, ...]  # what is drawn
    hidden: tuple[Placement, ...] = ()  # what the file hides at this moment


def pose(
    scene: Scene,
    clip: Clip | None = None,
    time: float = 0.0,
    scale: Sequence[float] = (1, 1, 1),
    shown: Container[int] = (),
) -> Pose:
    """The scene at rest, or `time` seconds into a clip; then scaled along the world's axes.

    The `shown` nodes and their descendants are drawn even if the file hides them.
    """
    animated = _sampled(scene.nodes, clip.channels if clip else (), time)
    with np.errstate(all="ignore"):
        world_from_node = _world_matrices(scene.nodes, animated, np.diag([*scale, 1.0]))
    if not (sane := (np.abs(world_from_node) < MAX_COORDINATE).all(axis=(1, 2))).all():
        cause = f"the transform of node '{scene.nodes[sane.argmin()].name}' is too large to draw."
        raise FileError(scene.path or scene.name, f"{cause} Check its scale and its parents'.")
    skins = {
        skin: _posed_skin(skin, scene.nodes, world_from_node)
        for skin in {node.skin for node in scene.nodes if node.skin}
    }
    placements: list[Placement] = []
    for index, node in enumerate(scene.nodes):
        weights = tuple(map(float, animated.get((index, "weights"), node.morph_weights)))
        for mesh in node.meshes:
            # glTF: the joints alone place a skinned mesh; its own node's transform is ignored.
            skinned = skins[node.skin] if node.skin and mesh.joints is not None else None
            matrix, joints = skinned or (world_from_node[index], None)
            instances = node.node_from_instance
            matrices = matrix[None] if instances is None else matrix @ instances
            placements.append(Placement(index, mesh, matrices, joints, weights))
    hidden = _hidden_nodes(scene.nodes, animated, shown)
    return Pose(
        tuple(each for each in placements if each.node not in hidden),
        tuple(each for each in placements if each.node in hidden),
    )


def hidden_nodes(
    scene: Scene, clip: Clip | None = None, time: float = 0.0, shown: Container[int] = ()
) -> set[int]:
    """The nodes that `pose` leaves undrawn, found without posing any."""
    channels = [each for each in clip.channels if each.path == "visible"] if clip else []
    return _hidden_nodes(scene.nodes, _sampled(scene.nodes, channels, time), shown)


def _sampled(nodes: Sequence[Node], channels: Sequence[Channel], time: float) -> _Animated:
    animated: _Animated = {}
    for channel in channels:
        key, value = (channel.node, channel.path), sample(channel, time)
        if channel.morph_target is None:
            animated[key] = value
        else:
            animated[key] = np.array(animated.get(key, nodes[channel.node].morph_weights))
            animated[key][channel.morph_target] = value[0]
    return animated


def _hidden_nodes(nodes: Sequence[Node], animated: _Animated, shown: Container[int]) -> set[int]:
    hidden: set[int] = set()
    revealed: set[int] = set()
    for index, node in enumerate(nodes):
        if index in shown or node.parent in revealed:
            revealed.add(index)
        elif node.parent in hidden or not animated.get((index, "visible"), node.visible):
            hidden.add(index)
    return hidden


def _world_matrices(nodes: Sequence[Node], animated: _Animated, world_from_root: Floats) -> Floats:
    """One matrix for each node, then the root's, so that index -1 serves for "no parent"."""
    matrices = np.concatenate([_local_matrices(nodes, animated), [world_from_root]])
    for index, node in enumerate(nodes):
        matrices[index] = matrices[_parent_index(node)] @ matrices[index]
    return matrices


def _parent_index(node: Node) -> int:
    return -1 if node.parent is None else node.parent


def _local_matrices(nodes: Sequence[Node], animated: _Animated) -> Floats:
    def gathered(path: str, width: int) -> Floats:
        rows = [animated.get((i, path), getattr(node, path)) for i, node in enumerate(nodes)]
        return np.array(rows, np.float64).reshape(-1, width)

    matrices = np.tile(np.eye(4), (len(nodes), 1, 1))
    matrices[:, :3, :3] = rotation_matrices(gathered("rotation", 4)) * gathered("scale", 3)[:, None]
    matrices[:, :3, 3] = gathered("translation", 3)
    for index, node in enumerate(nodes):
        if node.parent_from_node is not None:
            matrices[index] = node.parent_from_node
    return matrices


def _posed_skin(
    skin: Skin, nodes: Sequence[Node], world_from_node: Floats
) -> tuple[Floats, Floats]:
    """(world_from_object, posed_from_rest): the armature's own transform, and each joint's.

    Dual quaternions cannot hold scale, so what all joints share (a rig in centimetres, say) is
    applied after blending.
    """
    world_from_rest = world_from_node[skin.joint_nodes] @ skin.joint_from_object
    top = int(skin.joint_nodes.argmin())
    top_node = nodes[skin.joint_nodes[top]]
    parent_from_object = _local_matrices([top_node], {})[0] @ skin.joint_from_object[top]
    world_from_object = world_from_node[_parent_index(top_node)] @ parent_from_object
    if np.linalg.matrix_rank(world_from_object[:3, :3]) < 3 or not np.linalg.det(world_from_object):
        return np.eye(4), world_from_rest
    return world_from_object, np.linalg.solve(world_from_object, world_from_rest)
