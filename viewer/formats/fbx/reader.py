"""An FBX file as a scene, in its rest pose."""

import numpy as np

from viewer.formats import limits
from viewer.formats.fbx import ascii, binary
from viewer.formats.fbx.materials import MaterialReader
from viewer.formats.fbx.meshes import read_meshes
from viewer.formats.fbx.objects import Object, read_objects, read_settings
from viewer.formats.fbx.records import Record
from viewer.formats.fbx.transforms import Transform, node_from_geometry, world_from_file
from viewer.formats.files import without_wide_encoding
from viewer.formats.loading import LoadContext
from viewer.formats.problems import DamagedError, ReadError, quoted
from viewer.formats.sanitize import is_finite
from viewer.scene import Mesh, Node, Scene


def read(loading: LoadContext) -> Scene:
    root = _parse(loading.read(loading.path))
    objects = read_objects(root)
    parents = _parents_first([item for item in objects if item.kind == "Model"])
    creator = root.child("FBXHeaderExtension").child("Creator").text()
    meshes = read_meshes(list(parents), MaterialReader(objects, creator), loading)
    if _is_animated(root, objects):
        loading.warn(
            "FBX animation is not played: this is the rest pose. Export as glTF to see it move."
        )
    top = Node(loading.path.stem, parent_from_node=world_from_file(read_settings(root)))
    return Scene(loading.path.name, _nodes(top, parents, meshes))


def _parse(data: bytes) -> Record:
    if data.startswith(binary.MAGIC):
        root = binary.parse(data)
    elif b"FBX" in (text := without_wide_encoding(data)):
        root = ascii.parse(text)
    else:
        raise ReadError("is neither binary nor ASCII FBX. Export it again.")
    if "Objects" not in root:
        raise ReadError("has no FBX objects: it is cut short or older than FBX 6. Export it again.")
    return root


def _parents_first(models: list[Object]) -> dict[Object, Object | None]:
    """Each model's parent."""
    limits.NODES.check(len(models))
    parents = {child: model for model in models for child in model.connected("Model")}
    order = [model for model in models if model not in parents]
    for model in order:  # grows as it is walked
        order += [c for c in dict.fromkeys(model.connected("Model")) if parents[c] is model]
    if len(order) < len(models):
        raise DamagedError("its nodes form a cycle")
    return {model: parents.get(model) for model in order}


def _nodes(
    top: Node, parents: dict[Object, Object | None], meshes: dict[Object, tuple[Mesh, ...]]
) -> tuple[Node, ...]:
    nodes = [top]
    placed: dict[Object | None, tuple[int, Transform | None]] = {None: (0, None)}
    for model, parent in parents.items():
        parent_index, parent_transform = placed[parent]
        transform = Transform.of(model, parent_transform)
        if not is_finite(transform.parent_from_node.astype(np.float32)):
            raise DamagedError(f"the transform of {quoted(model.name)} is not finite")
        placed[model] = len(nodes), transform
        offset = node_from_geometry(model)
        nodes.append(
            Node(
                model.name,
                meshes.get(model, ()),
                parent_index,
                parent_from_node=transform.parent_from_node,
                node_from_instance=None if np.array_equal(offset, np.eye(4)) else offset[None],
            )
        )
    return tuple(nodes)


def _is_animated(root: Record, objects: list[Object]) -> bool:
    takes = root.child("Takes").each("Take")
    return any(item.kind == "AnimationCurve" for item in objects) or any(
        "Model" in t for t in takes
    )
