"""Faults of a mesh's normals and UVs."""

from collections.abc import Iterator

import numpy as np

from viewer.arrays import Mask, degrees_between, dot
from viewer.cpu.sampling import scatter
from viewer.diagnose.context import CheckContext, Faces, severity_if_visible
from viewer.diagnose.findings import Finding
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.meshes import uv_faults
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.diagnose.meshes.edges import any_corner
from viewer.diagnose.meshes.tangent_faults import has_one_sign
from viewer.scene.normal_maps import FLAT_TEXEL
from viewer.text import counted

_FLAT_DEGREES = 1.0  # a texel of 127 or 128 tilts by half of this


def normals_inverted(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.of(context.parts, lambda part: part.inverted):
        message = (
            f"On {faces}, the vertex normals point behind the face, "
            "so it is lit from the wrong side."
        )
        fix = (
            "Clear any custom normals and recalculate them (Blender: Mesh > Normals > Recalculate "
            "Outside; Maya: Mesh Display > Unlock Normals, then Conform), then bake again."
        )
        # Any mesh is lit wrongly so, with or without a map. Half of such faces are hidden.
        area = sum(part.share(mask) * part.total_area for part, mask in faces.masks.items())
        share = area / (sum(part.total_area for part in context.parts) or 1)
        severity = severity_if_visible("error", 180, share / 2)
        yield faces.finding("normals-inverted", severity, message, fix)
    if faces := Faces.all_of(filter(_is_inside_out, context.parts)):
        message = "The mesh is closed and every face looks inwards, so it is inside out."
        fix = "Unless it is a room or a sky, to be seen from within, flip its faces."
        baked_outside = [
            p for each in context.analyses if seems_inside_out(each) for p in each.parts
        ]
        if baked_outside:
            message += " Its map was baked on the outside."
            fix = "Flip its faces (Blender: Mesh > Normals > Recalculate Outside)."
        severity = severity_if_visible("error", 180, context.share(baked_outside))
        yield faces.finding("normals-inverted", severity, message, fix)


def seems_inside_out(analysis: NormalMapAnalysis) -> bool:
    """Seen from behind, a bake's bumps are all dents, as if red and green were both inverted."""
    return analysis.explanation.candidate.axes.x_sign < 0 and all(
        map(_is_inside_out, analysis.parts)
    )


def uv_missing(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.all_of(p for p in context.parts if p.expects_map and not p.has_uvs):
        sets = sorted({part.mesh.material.normal_uv_set for part in faces.masks})
        message = (
            f"The normal map is laid out by UV set {' or '.join(map(str, sets))}, which the mesh "
            "does not have, so the map cannot show."
        )
        fix = "Export with UVs switched on, or point the normal map at a UV set that exists."
        yield faces.finding("uv-missing", "error", message, fix)


def uv_degenerate(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.of(_unwrapped(context), lambda part: part.degenerate):
        message = (
            f"The UVs of {faces} are collapsed to a line or a point. There the map is smeared "
            "into streaks, and no tangent can be worked out."
        )
        fix = "Unwrap those faces, then bake again."
        # Collapsing faces onto a flat texel is a known way to leave them out of a painted map.
        spoilt = {
            part: mask
            for analysis in context.tangent_analyses
            for part in analysis.parts
            if (mask := faces.masks.get(part)) is not None
            if analysis.explanation.is_bake or _tilt_on(analysis, part, mask) > _FLAT_DEGREES
        }
        severity = context.severity_if_relief_is_lost("warning", Faces(spoilt))
        yield faces.finding("uv-degenerate", severity, message, fix)


def uv_wrap(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.of(_unwrapped(context), lambda part: part.wrapped):
        message = (
            f"The two ends of the layout are joined by {faces}, without a seam. The whole map is "
            "squeezed backwards into that strip, and the tangents beside it are bent."
        )
        fix = (
            "Mark a UV seam along the strip and unwrap again. In generated meshes, repeat the "
            "first column of vertices at the end, with u = 1."
        )
        # A strip of noise draws the eye as a patch of ten times its area would.
        severity = context.severity_if_relief_is_lost("warning", faces, weight=10)
        yield faces.finding("uv-wrap", severity, message, fix)


def uv_mirrored(context: CheckContext) -> Iterator[Finding]:
    faces = Faces.of(context.mapped_parts, lambda part: part.has_valid_uvs & (part.uv_areas < 0))
    if faces and faces.share > 0.01:
        message = (
            f"The UVs of {faces} are mirrored. That is fine wherever tangents keep their sign."
        )
        fix = "If that side looks inverted in your own shader, multiply the bitangent by tangent.w."
        signed = (part for part in faces.masks if part.has_tangents)
        if mixed := Faces.of(signed, lambda part: ~has_one_sign(part.mesh)):
            fix += (
                f" Both signs meet in {counted(mixed.count, 'face')}, where the two sides share "
                "vertices. If that line shows, run tbnview fix --replace-tangents."
            )
        yield faces.finding("uv-mirrored", "info", message, fix)


def uv_poles(context: CheckContext) -> Iterator[Finding]:
    poles = {
        p: uv_faults.poles(p.corner_uvs, p.welded_corners, p.has_valid_uvs)
        for p in context.mapped_parts
    }
    if faces := Faces.of(poles, lambda part: any_corner(np.isin(part.welded_corners, poles[part]))):
        count = counted(sum(map(len, poles.values())), "pole")
        message = (
            f"The tangents turn a full circle around {count}. "
            "A baked map allows for that; a tiling one is pinched there."
        )
        fix = "If the pinch shows, give each cap an island of its own."
        yield faces.finding("uv-pole", "info", message, fix)


def _unwrapped(context: CheckContext) -> list[MeshAnalysis]:
    """With no map anywhere, it may be about to be baked; otherwise unmapped parts do not matter."""
    return context.mapped_parts or [part for part in context.parts if part.has_uvs]


def _tilt_on(analysis: NormalMapAnalysis, part: MeshAnalysis, faces: Mask) -> float:
    texels = part.texels_at(scatter(part.areas * faces, 200), analysis.stored.pixels)
    return float(degrees_between(analysis.encoding.decode(texels), FLAT_TEXEL).mean())


def _is_inside_out(part: MeshAnalysis) -> bool:
    mesh = part.mesh
    if mesh.material.double_sided or part.inverted.any():
        return False
    offsets = mesh.positions[mesh.triangles[:, 0]] - mesh.positions.mean(axis=0, dtype=np.float64)
    volume = dot(offsets, part.face_normals).sum() / 6
    has_negative_volume = volume < -1e-4 * part.areas.sum() ** 1.5
    return has_negative_volume and 2 * len(part.edges) == 3 * np.count_nonzero(part.areas)
