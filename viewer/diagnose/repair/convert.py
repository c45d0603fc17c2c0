"""Converts a map between OpenGL, DirectX, object space and heights."""

from dataclasses import dataclass, replace

import numpy as np

from viewer.arrays import Pixels
from viewer.cpu.atlas import NO_FACE, TILED, face_numbers, uv_area
from viewer.diagnose.findings import CONVENTION_NAMES, KIND_NAMES
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.meshes.analysis import MeshAnalysis, analyse_meshes
from viewer.diagnose.repair import pixels as edit
from viewer.diagnose.repair import reencode
from viewer.diagnose.wording import named
from viewer.errors import FileError, SettingsError, did_you_mean
from viewer.scene import Image, Scene, Texture
from viewer.scene.normal_maps import DEFAULT_HEIGHT
from viewer.scene.object_space import Z_UP

SPACES = CONVENTION_NAMES | {"object": "object space", "height": "heights"}


@dataclass(frozen=True)
class Conversion:
    pixels: Pixels
    warnings: tuple[str, ...]


def convert_map(
    image: Image,
    source: str,
    target: str,
    model: Scene | None = None,
    *,
    material: str | None = None,
    height: float = DEFAULT_HEIGHT,
    z_up: bool = False,
) -> Conversion:
    """`source` and `target` are keys of SPACES. The user's word on `source` is final.

    Object space needs the `model`; `material` chooses its meshes where it has several maps.
    It is read in whichever axes fit the mesh, and written with Y up unless `z_up`.
    """
    needs_mesh = "object" in (source, target)
    if needs_mesh and model is None:
        raise SettingsError("Object space needs the mesh that the map belongs to. Add --mesh FILE.")
    if source != "height" and image.pixels.shape[2] == 1:
        raise FileError(image.path or image.name, "has only one channel. Use --from height.")
    parts = _parts_for(image, model, material) if model and needs_mesh else []
    analysis = NormalMapAnalysis(image, parts)
    with np.errstate(all="ignore"):
        pixels = _from_opengl(_to_opengl(analysis, source, height), target, parts, z_up)
        return Conversion(pixels, tuple(filter(None, (_doubt(analysis, source), _overlap(parts)))))


def _to_opengl(analysis: NormalMapAnalysis, source: str, height: float) -> Pixels:
    pixels = analysis.image.pixels
    if source == "height":
        return edit.from_height(pixels, height)
    if analysis.encoding.needs_deriving and analysis.encoding.kind == "tangent":
        pixels = analysis.encoding.as_plain_normals(pixels)
    if source == "object":
        axes = np.eye(3) if analysis.object_from_map is None else analysis.object_from_map
        return reencode.tangent_from_object(analysis.baked.parts, pixels, axes)
    return edit.with_green_inverted(pixels) if source == "directx" else pixels


def _from_opengl(pixels: Pixels, target: str, parts: list[MeshAnalysis], z_up: bool) -> Pixels:
    if target == "object":
        return reencode.object_from_tangent(parts, pixels, Z_UP if z_up else np.eye(3))
    return edit.with_green_inverted(pixels) if target == "directx" else pixels


def _parts_for(image: Image, model: Scene, material: str | None) -> list[MeshAnalysis]:
    """The model's parts that the image belongs on, now using it as their map."""
    parts = []
    for part in _chosen(analyse_meshes(model), image, model, material):
        texture = replace(part.texture, image=image) if part.texture else Texture(image)
        mesh = replace(part.mesh, material=replace(part.mesh.material, normal_texture=texture))
        parts.append(replace(part, mesh=mesh))
    parts = [part for part in parts if part.has_uvs and part.has_valid_uvs.any()]
    if not parts:
        raise FileError(model.path or model.name, "has no UVs. Export it with its UVs.")
    if uv_area(parts) > TILED:
        cause = "tiles its map, so one texel faces many ways. Object space needs UVs of its own."
        raise FileError(model.path or model.name, cause)
    return parts


def _chosen(
    parts: list[MeshAnalysis], image: Image, model: Scene, material: str | None
) -> list[MeshAnalysis]:
    names = [part.mesh.material.name for part in parts]
    if material is not None:
        if material not in names:
            hint = did_you_mean(material, names) or f" It has the {named('material', names)}."
            raise SettingsError(f"{model.name} has no material '{material}'.{hint}")
        return [part for part in parts if part.mesh.material.name == material]
    by_map: dict[str, list[MeshAnalysis]] = {}
    for part in parts:
        if part.texture:
            by_map.setdefault(part.texture.image.name, []).append(part)
    if len(by_map) > 1 and image.name not in by_map:
        raise SettingsError(
            f"{model.name} has several normal maps. "
            f"Use --material to choose among the {named('material', names)}."
        )
    return by_map.get(image.name) or next(iter(by_map.values()), parts)


def _doubt(analysis: NormalMapAnalysis, source: str) -> str:
    kind = "tangent" if source in CONVENTION_NAMES else source
    if analysis.encoding.kind != kind:
        found = KIND_NAMES[analysis.encoding.kind]
        return f"'{analysis.image.name}' seems to be of another kind ({found}). Check --from."
    if kind == "tangent" and analysis.opposes(source):
        return f"'{analysis.image.name}' looks like {SPACES[analysis.convention]}. Check --from."
    if kind == "object" and analysis.object_from_map is None:
        return f"'{analysis.image.name}' does not follow this mesh's normals. Check --mesh."
    return ""


def _overlap(parts: list[MeshAnalysis]) -> str:
    if not parts or uv_area(parts) < 1.1 * (face_numbers(parts, (512, 512)) != NO_FACE).mean():
        return ""
    return "Some UV islands overlap. An object-space map can be right for only one of each stack."
