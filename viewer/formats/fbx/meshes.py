"""What each FBX model draws: its geometry, split by material."""

from dataclasses import replace
from functools import cache

from viewer.formats import limits
from viewer.formats.fbx.geometry import Geometry
from viewer.formats.fbx.materials import MaterialReader
from viewer.formats.fbx.objects import Object
from viewer.formats.loading import LoadContext
from viewer.formats.materials import MaterialDraft, finish_materials
from viewer.scene import Mesh

# Version 6 assigns textures to faces through layers, each standing for a material property.
_TEXTURE_LAYERS = {
    "LayerElementTexture": "DiffuseColor",
    "LayerElementNormalMapTextures": "NormalMap",
    "LayerElementBumpTextures": "Bump",
}

_Look = tuple[Object, tuple[Object, ...], tuple[Object, ...]]  # geometry, materials, textures


def read_meshes(
    models: list[Object], reader: MaterialReader, loading: LoadContext
) -> dict[Object, tuple[Mesh, ...]]:
    """For each model that draws something. Models that look alike share their meshes."""
    looks = {model: look for model in models if (look := _look(model, loading))}
    builder = _Builder(reader, loading)
    parts: dict[_Look, list[tuple[Mesh, MaterialDraft]]] = {}
    instances = 0
    for done, (model, look) in enumerate(looks.items()):
        loading.report("Reading meshes", 0.5 * done / len(looks))
        if look not in parts:
            parts[look] = builder.parts(look, model.name)
        limits.INSTANCES.check(instances := instances + len(parts[look]))
    drafts = list(dict.fromkeys(draft for group in parts.values() for _, draft in group))
    materials = dict(zip(drafts, finish_materials(drafts, loading), strict=True))
    meshes = {
        look: tuple(replace(mesh, material=materials[draft]) for mesh, draft in group)
        for look, group in parts.items()
    }
    return {model: meshes[look] for model, look in looks.items()}


def _look(model: Object, loading: LoadContext) -> _Look | None:
    for geometry in (*model.connected("Geometry"), model):  # version 6 keeps it in the model
        if "PolygonVertexIndex" in geometry.record:
            return geometry, tuple(model.connected("Material")), tuple(model.connected("Texture"))
        if any(name in geometry.record for name in ("Points", "NurbsSurfaceVersion")):
            loading.warn("The file has curves or NURBS surfaces, which are skipped.")
    return None


class _Builder:
    def __init__(self, reader: MaterialReader, loading: LoadContext) -> None:
        self._loading = loading
        self._draft = cache(reader.draft)
        self._triangle_count = 0
        self._meshes: dict[tuple[Object, int, int, bool], Mesh | None] = {}

    def parts(self, look: _Look, name: str) -> list[tuple[Mesh, MaterialDraft]]:
        source, materials, textures = look
        geometry = Geometry(source)
        numbers = geometry.per_face("LayerElementMaterial", "Materials")
        texture_numbers = {
            feeds: geometry.per_face(layer, "TextureId")
            for layer, feeds in _TEXTURE_LAYERS.items()
            if layer in source.record
        }
        parts = []
        for number, faces in geometry.polygons.split(numbers, self._loading):
            material = materials[min(max(number, 0), len(materials) - 1)] if materials else None
            extra = tuple(
                (textures[per_face[faces[0]]], feeds)
                for feeds, per_face in texture_numbers.items()
                if 0 <= per_face[faces[0]] < len(textures)
            )
            draft = self._draft(material, extra, geometry.uv_names)
            needs = _needs(draft)
            key = source, number, *needs  # instances with other materials still share their arrays
            if key not in self._meshes:
                self._meshes[key] = geometry.part(faces, *needs).to_mesh(name, self._loading)
            if mesh := self._meshes[key]:
                self._triangle_count += len(mesh.triangles)
                limits.TRIANGLES.check(self._triangle_count)
                parts.append((mesh, draft))
        return parts


def _needs(draft: MaterialDraft) -> tuple[int, bool]:
    """Whose tangents the material needs, by UV set, and whether it shows vertex colours.

    Beside a colour map, vertex colours are nearly always masks for a shader.
    """
    relief = draft.textures.get("normal") or draft.textures.get("bump")
    return relief.uv_set if relief else 0, "base_colour" not in draft.textures
