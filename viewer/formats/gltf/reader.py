"""A glTF or GLB file as a scene."""

from dataclasses import replace

from viewer.formats.gltf.animation import read_clips
from viewer.formats.gltf.compression import DRACO_EXTENSION, MESHOPT_EXTENSIONS
from viewer.formats.gltf.counts import check_counts
from viewer.formats.gltf.document import Document
from viewer.formats.gltf.entry import Entry
from viewer.formats.gltf.hierarchy import read_hierarchy, scene_names
from viewer.formats.gltf.materials import IMAGE_EXTENSIONS, SPECULAR_GLOSSINESS, MaterialReader
from viewer.formats.gltf.nodes import INSTANCING, count_instances, read_nodes
from viewer.formats.gltf.primitives import PrimitiveReader
from viewer.formats.loading import LoadContext
from viewer.formats.materials import finish_materials
from viewer.formats.problems import ReadError, quoted
from viewer.scene import Material, Mesh, Scene

_SUPPORTED_EXTENSIONS = frozenset(
    {
        DRACO_EXTENSION,
        INSTANCING,
        SPECULAR_GLOSSINESS,
        *IMAGE_EXTENSIONS,
        *MESHOPT_EXTENSIONS,
        "KHR_materials_emissive_strength",
        "KHR_materials_unlit",
        "KHR_mesh_quantization",
        "KHR_texture_transform",
    }
)
# An extension with one of these in its name cannot move a vertex.
_COSMETIC_WORDS = ("material", "texture", "light", "technique", "xmp", "audio", "animation_pointer")


def read(loading: LoadContext) -> Scene:
    document = Document(loading)
    root = document.root
    _check_required_extensions(root, loading)
    if not root.items("nodes"):  # a library of meshes: show them all
        root.json["nodes"] = [{"mesh": index} for index in range(len(root.items("meshes")))]
    hierarchy = read_hierarchy(root, loading.scene)
    entries = root.children("meshes")
    mesh_of_node = {
        index: node.index("mesh", entries)
        for index, node in enumerate(hierarchy.nodes)
        if index in hierarchy.shown and "mesh" in node and count_instances(document, node)
    }
    primitives = {
        index: entries[index].children("primitives") for index in set(mesh_of_node.values())
    }
    check_counts(document, primitives, [(hierarchy.nodes[n], m) for n, m in mesh_of_node.items()])
    meshes = _read_meshes(document, entries, primitives, loading)
    nodes = read_nodes(document, hierarchy, {n: meshes[m] for n, m in mesh_of_node.items()})
    clips = read_clips(document, hierarchy, nodes, loading)
    return Scene(loading.path.name, tuple(nodes), clips, scene_names=scene_names(root))


def _check_required_extensions(root: Entry, loading: LoadContext) -> None:
    for name in map(str, root.items("extensionsRequired")):
        if name in _SUPPORTED_EXTENSIONS:
            continue
        if not any(word in name.lower() for word in _COSMETIC_WORDS):
            raise ReadError(
                f"requires the extension {quoted(name)}, which tbnview does not support. "
                "Export it without that extension."
            )
        loading.warn(f"The extension {quoted(name)} is not supported: the look may differ.")


def _read_meshes(
    document: Document,
    entries: list[Entry],
    primitives: dict[int, list[Entry]],
    loading: LoadContext,
) -> dict[int, tuple[Mesh, ...]]:
    """Geometry first, so that a damaged file is refused before any texture is decoded."""
    reader, material_reader = PrimitiveReader(document, loading), MaterialReader(document)
    parts: list[tuple[int, Mesh, int | None]] = []
    for done, index in enumerate(sorted(primitives)):
        loading.report("Reading meshes", 0.5 * done / len(primitives))
        name = entries[index].name(f"mesh {index}")
        for number, primitive in enumerate(primitives[index]):
            if mesh := reader.read(primitive, name, (index, number)):
                parts.append((index, mesh, material_reader.index_for(primitive)))
    used = sorted({material for _, _, material in parts if material is not None})
    finished = finish_materials([material_reader.draft(index) for index in used], loading)
    materials: dict[int | None, Material] = dict(zip(used, finished, strict=True))
    materials[None] = Material()
    meshes: dict[int, list[Mesh]] = {index: [] for index in primitives}
    for index, mesh, material in parts:
        meshes[index].append(replace(mesh, material=materials[material]))
    return {index: tuple(group) for index, group in meshes.items()}
