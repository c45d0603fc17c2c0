"""Images in a normal map's place that hold something other than plain tangent-space normals."""

from collections.abc import Iterator

import numpy as np

from viewer.arrays import degrees_between, length
from viewer.diagnose.context import CheckContext, Faces
from viewer.diagnose.findings import Finding, Severity
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.maps.encoding import Encoding
from viewer.diagnose.wording import degrees, named, percent
from viewer.scene.object_space import Z_UP
from viewer.scene.texels import decode_normals, to_floats


def about_map(
    analysis: NormalMapAnalysis,
    code: str,
    severity: Severity,
    message: str,
    fix: str,
    repairable: bool = False,
    **figures: float,
) -> Finding:
    where = f"map '{analysis.image.name}'"
    if analysis.parts:
        where = (
            f"{named('material', (part.mesh.material.name for part in analysis.parts))}, {where}"
        )
    triangles = Faces.all_of(analysis.parts).triangles
    return Finding(
        code, severity, where, message, fix, triangles, analysis.image, repairable, figures
    )


def wrong_encoding(context: CheckContext) -> Iterator[Finding]:
    for analysis in context.analyses:
        match analysis.encoding:
            case Encoding.SRGB_APPLIED | Encoding.SRGB_REMOVED:
                yield _gamma(analysis)
            case Encoding.BLUE_EMPTY | Encoding.X_IN_ALPHA:
                yield _two_channel(analysis, context)
            case Encoding.OBJECT:
                yield _object_space(analysis, context)
            case Encoding.HEIGHT:
                yield _height(analysis, context)
            case Encoding.OTHER:
                yield _not_normals(analysis, context)


def is_packed_by_design(analysis: NormalMapAnalysis, context: CheckContext) -> bool:
    """DXT5nm is a GPU format's convention, but glTF has no way to declare it."""
    is_gpu_format = analysis.stored.file_format in ("dds", "ktx2")
    is_swizzled = analysis.encoding is Encoding.X_IN_ALPHA
    return is_swizzled and is_gpu_format and context.scene.file_format != "gltf"


def _gamma(analysis: NormalMapAnalysis) -> Finding:
    angle = degrees_between(
        decode_normals(analysis.texels), analysis.encoding.decode(analysis.texels)
    ).mean()
    if analysis.encoding is Encoding.SRGB_APPLIED:
        cause = "The map is too pale: an sRGB curve was applied to it"
    else:
        cause = "The map is too dark: it was converted from sRGB to linear"
    message = (
        f"{cause}. Its typical colour is {_typical_colour(analysis)} where flat is "
        f"(128, 128, 255), which tilts the whole surface by {degrees(angle)} and shows "
        "every UV seam."
    )
    fix = (
        "Set the image's colour space to Non-Color (Raw, or sRGB off), then bake or export it "
        "again. tbnview fix undoes the curve, but cannot bring back the precision that it lost."
    )
    return about_map(analysis, "map-gamma", "error", message, fix, True, degrees=angle)


def _two_channel(analysis: NormalMapAnalysis, context: CheckContext) -> Finding:
    if analysis.encoding is Encoding.X_IN_ALPHA:
        cause = "X is in the alpha channel and z is left out, as in Unity's DXT5nm textures"
    else:
        cause = "Blue is empty, as in a texture taken out of an engine or out of BC5"
    message = (
        f"{cause}. A renderer that reads red, green and blue as they are, as glTF asks, "
        "lights the surface from the wrong side."
    )
    fix = "Export the map with all three channels, or let tbnview fix rebuild z from x and y."
    severity: Severity = "error" if context.scene.file_format == "gltf" else "warning"
    if is_packed_by_design(analysis, context):
        severity = "info"
    return about_map(analysis, "map-two-channel", severity, message, fix, True)


def _object_space(analysis: NormalMapAnalysis, context: CheckContext) -> Finding:
    axes = analysis.object_from_map
    if axes is None:
        backwards = percent(float((decode_normals(analysis.texels)[:, 2] < 0).mean()))
        evidence = f"{backwards} of its vectors face backwards, and the rest every other way"
        remedy = "tbnview convert --from object can convert it, given the mesh it was baked on"
    else:
        up = " (with Z up)" if np.array_equal(axes, Z_UP) else ""
        evidence = f"its colours follow the direction that the mesh faces{up}"
        remedy = "tbnview fix converts it"
    message = (
        f"This is an object-space map: {evidence}. "
        "Read as tangent space, it turns the light differently on every side of the model."
    )
    fix = f"Bake again with the space set to Tangent. Or {remedy}."
    severity: Severity = "warning" if context.is_bare_image else "error"
    return about_map(analysis, "map-object-space", severity, message, fix, axes is not None)


def _height(analysis: NormalMapAnalysis, context: CheckContext) -> Finding:
    message = "The image is grey, so it holds heights (a bump map) or a mask, not directions."
    if analysis.parts and all(
        part.texture and part.texture.in_bump_slot for part in analysis.parts
    ):
        fix = "That suits a bump slot. For glTF or a normal slot, tbnview fix makes normals of it."
        return about_map(analysis, "map-is-height", "info", message, fix, True)
    message += " An engine that reads it as normals lights the surface from one corner."
    fix = (
        "Use the normal map that goes with it, or let tbnview fix make one. "
        "To choose how deep the relief is, use tbnview convert --from height --height."
    )
    severity: Severity = "warning" if context.is_bare_image else "error"
    return about_map(analysis, "map-is-height", severity, message, fix, True)


def _not_normals(analysis: NormalMapAnalysis, context: CheckContext) -> Finding:
    unit_share = float((np.abs(length(decode_normals(analysis.texels)) - 1) < 0.1).mean())
    message = (
        f"Its typical colour is {_typical_colour(analysis)}, where a normal map's is near "
        f"(128, 128, 255), and {percent(unit_share)} of its texels are unit vectors. "
        "It may be a colour, a packed mask or an empty bake."
    )
    fix = "Look for the lilac-blue image of the set, and use that as the normal map."
    severity: Severity = "warning" if context.is_bare_image else "error"
    return about_map(analysis, "map-not-normals", severity, message, fix, unit_share=unit_share)


def _typical_colour(analysis: NormalMapAnalysis) -> str:
    colour = np.broadcast_to(np.median(to_floats(analysis.texels[:, :3]), axis=0), 3)
    return f"({', '.join(f'{channel * 255:.0f}' for channel in colour)})"
