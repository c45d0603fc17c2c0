"""Decides which shader variant draws a batch. Each switch is a file or a constant in shaders/."""

from collections.abc import Mapping

from viewer.engines import ENGINES
from viewer.gpu.draw_list import Batch
from viewer.gpu.glsl import Switch
from viewer.gpu.slots import SLOTS, own_texture, uv_attribute
from viewer.scene import Mesh, Texture
from viewer.scene.surface import Surface
from viewer.settings import Settings

LIT_VIEWS = ("lit", "clay")

_VIEWS_OF_THE_MAP = (*LIT_VIEWS, "normal", "normal-map", "stripes")
_VIEWS_OF_TANGENTS = ("tangent", "bitangent", "handedness")
_NOT_SAMPLED = (-1, 0, 0)


def tangents_wanted(mesh: Mesh, settings: Settings) -> str | None:
    """The source of the tangents to upload, or None if the derivative frame does without."""
    file_has_none = mesh.tangents is None or mesh.normals is None
    left_to_engine = settings.tbn == "vertex" and settings.tangents == "auto" and file_has_none
    if settings.tbn == "derivative":
        return None
    if left_to_engine and ENGINES[settings.engine].derivative_without_tangents:
        return None
    return "mikktspace" if settings.tangents == "auto" and file_has_none else settings.tangents


def shows_tangents(mesh: Mesh, settings: Settings) -> bool:
    """Whether the picture depends on this mesh's tangents."""
    has_map = bool(settings.normal_map or mesh.material.normal_texture)
    reads_map = has_map and settings.view in _VIEWS_OF_THE_MAP
    return reads_map or settings.view in _VIEWS_OF_TANGENTS or "frames" in settings.overlay


def vertex_layout(surface: Surface, settings: Settings) -> str:
    """The TBN mode that this mesh really gets."""
    if surface.mesh.tangents is None:
        return "derivative"
    return "qtangent" if ENGINES[settings.engine].always_qtangent else settings.tbn


def sampled_textures(mesh: Mesh, normal: Texture | None, settings: Settings) -> dict[str, Texture]:
    """By slot, only the textures that can change the picture."""
    material = mesh.material
    textures = {}
    if settings.view in _VIEWS_OF_THE_MAP and settings.strength * material.normal_scale != 0:
        textures["normal"] = normal
    if settings.view == "lit" or material.alpha_mode != "opaque":
        textures["base_colour"] = material.base_colour_texture
    if settings.view == "lit" and not material.unlit:
        textures |= {slot: own_texture(mesh, slot) for slot in SLOTS[2:]}
    return {slot: each for slot, each in textures.items() if each and each.uv_set in mesh.uv_sets}


def blends(mesh: Mesh, settings: Settings) -> bool:
    """Only light mixes; the other views show the nearest surface's own value."""
    return settings.view == "lit" and mesh.material.alpha_mode == "blend"


def placement_switches(batch: Batch, layout: str, settings: Settings) -> dict[str, Switch]:
    """For shaders/placement.glsl, which meshes and overlays share."""
    return {
        "layout": layout,
        "skinning": settings.skinning if batch.skin else "none",
        "object_space_map": settings.map_space == "object",
        "ignores_mirroring": ENGINES[settings.engine].ignores_mirroring,
    }


def mesh_switches(
    batch: Batch, layout: str, textures: Mapping[str, Texture], settings: Settings, raw: bool
) -> dict[str, Switch]:
    return {
        **placement_switches(batch, layout, settings),
        **_frame_switches(batch, layout, "normal" in textures, settings),
        **_material_switches(batch.mesh, textures, settings),
        **_light_switches("normal" in textures, settings),
        "has_mirrored_joints": batch.has_mirrored_joints,
        "view": settings.view,
        "raw": raw,
    }


def _frame_switches(
    batch: Batch, layout: str, is_mapped: bool, settings: Settings
) -> dict[str, Switch]:
    engine = ENGINES[settings.engine]
    is_derivative = layout == "derivative"
    uses_derivatives = is_derivative and (is_mapped or settings.tbn == "derivative")
    return {
        "frame": "cotangent" if is_derivative else "interpolated",
        "derivative_frame": is_derivative,
        "separate_derivative_scale": is_derivative and settings.derivative_scale == "separate",
        # A transform that keeps angles commutes with the baker's formula, so it can be applied
        # once for each vertex instead of once for each pixel.
        "frame_in_world": engine.frame_in_world or uses_derivatives or batch.keeps_angles,
        "turns_axes_as_normals": engine.turns_axes_as_normals and not is_derivative,
        "keeps_lengths": engine.keeps_lengths,
        "bitangent_per_vertex": engine.bitangent_per_vertex,
        "renormalises_frame": engine.renormalises_frame,
        "rebuilds_z": engine.rebuilds_z,
        "strength_before_z": engine.strength_before_z,
        "strength_blends": engine.strength_blends,
    }


def _material_switches(
    mesh: Mesh, textures: Mapping[str, Texture], settings: Settings
) -> dict[str, Switch]:
    material = mesh.material
    samplings = {slot: _sampling(mesh, slot, textures.get(slot)) for slot in SLOTS}
    occlusion, packed = textures.get("occlusion"), textures.get("metallic_roughness")
    shares_image = occlusion and packed and occlusion.image is packed.image
    normal_uv_set = material.normal_texture.uv_set if material.normal_texture else 0
    return {
        **{f"{slot}_sampling": sampling for slot, sampling in samplings.items()},
        "occlusion_is_packed": bool(shares_image)
        and samplings["occlusion"] == samplings["metallic_roughness"],
        "has_uvs": normal_uv_set in mesh.uv_sets,
        "has_vertex_colours": mesh.colours is not None,
        "tests_alpha": material.alpha_mode != "opaque" and not blends(mesh, settings),
        "blends": blends(mesh, settings),
        "unlit": material.unlit,
    }


def _light_switches(is_mapped: bool, settings: Settings) -> dict[str, Switch]:
    has_tangent_space = is_mapped and settings.map_space == "tangent"
    return {
        "point_light": settings.light_type == "point",
        "lights_in_tangent_space": settings.lighting_space == "tangent" and has_tangent_space,
    }


def _sampling(mesh: Mesh, slot: str, texture: Texture | None) -> tuple[int, int, int]:
    if texture is None:
        return _NOT_SAMPLED
    mirror_u, mirror_v = (int(wrap == "mirror") for wrap in texture.wrap)
    return uv_attribute(mesh, slot), mirror_u, mirror_v
