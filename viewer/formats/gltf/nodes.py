"""glTF nodes: their transforms, instances, skins and morph weights."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache

import numpy as np

from viewer.arrays import Floats, normalize
from viewer.formats.gltf.animation import read_skin
from viewer.formats.gltf.document import Document
from viewer.formats.gltf.entry import Entry
from viewer.formats.gltf.hierarchy import Hierarchy
from viewer.formats.loading import LoadContext
from viewer.formats.problems import DamagedError, quoted
from viewer.formats.sanitize import is_finite
from viewer.scene import Mesh, Node, Skin
from viewer.tangents.quaternions import rotation_matrices
from viewer.text import counted

INSTANCING = "EXT_mesh_gpu_instancing"
VISIBILITY = "KHR_node_visibility"

_IDENTITY = tuple(np.eye(4).ravel().tolist())
_NO_ROTATION = (0.0, 0.0, 0.0, 1.0)
_INSTANCE_ATTRIBUTES = {
    "TRANSLATION": (0.0, 0.0, 0.0),
    "ROTATION": _NO_ROTATION,
    "SCALE": (1.0, 1.0, 1.0),
}


def count_instances(document: Document, node: Entry) -> int:
    """How often the node's mesh is drawn, without reading any transform."""
    indices = _instance_accessors(document, node).values()
    counts = {document.accessors[index].integer("count") for index in indices}
    if len(counts) > 1:
        raise DamagedError(f"the instance attributes of {node.where} differ in length")
    return counts.pop() if counts else 1


def read_nodes(
    document: Document,
    hierarchy: Hierarchy,
    meshes: Mapping[int, tuple[Mesh, ...]],
    loading: LoadContext,
) -> list[Node]:
    """Every node, parents first. `meshes` holds what each node that draws something draws."""
    mesh_entries, skins = document.root.children("meshes"), document.root.children("skins")
    skin_at = cache(lambda index: read_skin(document, skins[index], hierarchy))
    highest_joint = cache(lambda mesh: 0 if mesh.joints is None else int(mesh.joints.max()))
    nodes = []
    for index in hierarchy.scene_indices:
        entry = hierarchy.nodes[index]
        parent = (
            hierarchy.scene_indices[hierarchy.parents[index]]
            if index in hierarchy.parents
            else None
        )
        node = _bare_node(entry, f"node {index}", parent)
        with loading.skipping_damage("A node's visibility is ignored"):
            if visibility := entry.extension(VISIBILITY):
                node = replace(node, visible=visibility.flag("visible", default=True))
        if drawn := meshes.get(index):
            mesh_entry = mesh_entries[entry.index("mesh", mesh_entries)]
            skin = skin_at(entry.index("skin", skins)) if "skin" in entry else None
            if skin:
                for mesh in drawn:
                    _check_joint(highest_joint(mesh), mesh, skin)
            node = replace(
                node,
                meshes=drawn,
                node_from_instance=_node_from_instance(document, entry),
                skin=skin,
                morph_weights=_morph_weights(entry if "weights" in entry else mesh_entry, drawn),
            )
        nodes.append(node)
    return nodes


def _bare_node(node: Entry, default_name: str, parent: int | None) -> Node:
    columns = node.numbers("matrix", _IDENTITY)
    rotation = node.numbers("rotation", _NO_ROTATION)
    return Node(
        node.name(default_name),
        parent=parent,
        translation=node.numbers("translation", (0.0, 0.0, 0.0)),
        rotation=rotation if any(rotation) else _NO_ROTATION,
        scale=node.numbers("scale", (1.0, 1.0, 1.0)),
        parent_from_node=None if columns == _IDENTITY else np.reshape(columns, (4, 4)).T,
    )


def _check_joint(joint: int, mesh: Mesh, skin: Skin) -> None:
    if joint >= len(skin.joint_nodes):
        raise DamagedError(
            f"mesh {quoted(mesh.name)} is bound to joint {joint:,}, "
            f"but its skin has {counted(len(skin.joint_nodes), 'joint')}"
        )


def _morph_weights(holder: Entry, meshes: tuple[Mesh, ...]) -> tuple[float, ...]:
    count = max(len(mesh.morph_targets) for mesh in meshes)
    return (holder.numbers("weights") + (0.0,) * count)[:count]


def _instance_accessors(document: Document, node: Entry) -> dict[str, int]:
    instancing = node.extension(INSTANCING)
    if instancing is None:
        return {}
    attributes = instancing.child("attributes")
    return {
        key: document.accessor_index(attributes, key, f"VEC{len(default)}")
        for key, default in _INSTANCE_ATTRIBUTES.items()
        if key in attributes
    }


def _node_from_instance(document: Document, node: Entry) -> Floats | None:
    accessors = _instance_accessors(document, node)
    if not accessors:
        return None
    translations, rotations, scales = (
        document.floats(accessors[key]) if key in accessors else np.array([default], np.float32)
        for key, default in _INSTANCE_ATTRIBUTES.items()
    )
    matrices = np.tile(np.eye(4, dtype=np.float32), (count_instances(document, node), 1, 1))
    matrices[:, :3, :3] = rotation_matrices(normalize(rotations)) * scales[:, None]
    matrices[:, :3, 3] = translations
    if not is_finite(matrices):
        raise DamagedError(f"the instance transforms of {node.where} hold NaN or infinity")
    return matrices
