"""Judges whether a model's own materials would hide its shading."""

import numpy as np

from viewer.scene import Material, Mesh, Scene
from viewer.scene.texels import linear_from_srgb, to_floats

_LUMINANCE = np.array([0.2126, 0.7152, 0.0722])  # Rec. 709
# Linear albedos. Above the first, tone mapping flattens the lit side of a plain surface; exporters'
# default materials are 0.8 or 1. The second is 56 of 255 in sRGB, about that of charcoal.
_PALE, _DARK = 0.6, 0.04
_TEXELS_ACROSS = 64  # enough for a mean


def why_hard_to_read(scene: Scene) -> str:
    """A clause such as "it is very dark"; empty if most of the model reads well as it is."""
    triangles_by_reason: dict[str, int] = {"": 0}
    albedos = {material: _albedo(material) for material in scene.materials}
    for mesh in scene.meshes:
        reason = _reason(mesh, albedos[mesh.material])
        triangles_by_reason[reason] = triangles_by_reason.get(reason, 0) + len(mesh.triangles)
    if triangles_by_reason.pop("") >= sum(triangles_by_reason.values()):
        return ""
    return max(triangles_by_reason, key=triangles_by_reason.__getitem__)


def _reason(mesh: Mesh, albedo: float) -> str:
    material = mesh.material
    if material.unlit:
        return "its materials are unlit"
    if mesh.colours is not None:
        albedo *= float(mesh.colours[:, :3].mean(axis=0) @ _LUMINANCE)
    if albedo < _DARK:
        return "it is very dark"
    return "it has no colour texture" if albedo > _PALE and not material.base_colour_texture else ""


def _albedo(material: Material) -> float:
    colour = np.array(material.base_colour[:3])
    if texture := material.base_colour_texture:
        pixels = texture.image.pixels
        step = max(pixels.shape[:2]) // _TEXELS_ACROSS + 1
        texels = to_floats(pixels[::step, ::step, : 3 if pixels.shape[2] > 2 else 1])
        linear = texels if pixels.dtype.kind == "f" else linear_from_srgb(texels)
        colour = colour * linear.mean(axis=(0, 1))
    return float(colour @ _LUMINANCE)
