"""Faults of a mesh's normals, UVs and transform."""

from collections.abc import Iterator

import numpy as np

from viewer.arrays import Mask, dot
from viewer.diagnose.context import CheckContext, Faces
from viewer.diagnose.findings import Finding, Severity
from viewer.diagnose.meshes import uv_faults
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.diagnose.meshes.edges import any_corner
from viewer.diagnose.wording import named
from viewer.tangents.normal_matrix import mirror_signs
from viewer.text import counted

_UNEVEN = 1.02  # the ratio of the largest scale to the smallest at which half a degree can be lost


def normals_inverted(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.of(context.parts, lambda part: part.inverted):
        is_widespread = max(part.share(mask) for part, mask in faces.masks.items()) > 0.02
        message = (
            f"On {faces}, the vertex normals point behind the face, "
            "so it is lit from the wrong side."
        )
        fix = (
            "Clear any custom normals and recalculate them (Blender: Mesh > Normals > Recalculate "
            "Outside; Maya: Mesh Display > Unlock Normals, then Conform), then bake again."
        )
        severity: Severity = "error" if is_widespread else "info"
        yield faces.finding("normals-inverted", severity, message, fix)
    if faces := Faces.all_of(filter(_is_inside_out, context.parts)):
        message = "The mesh is closed and every face looks inwards, so it is inside out."
        fix = "Unless it is a room or a sky, to be seen from within, flip its faces and bake again."
        yield faces.finding("normals-inverted", faces.severity("warning"), message, fix)


def uv_missing(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.all_of(p for p in context.parts if p.expects_map and not p.has_uvs):
        sets = sorted({part.texture.uv_set if part.texture else 0 for part in faces.masks})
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
        yield faces.finding("uv-degenerate", faces.severity("warning"), message, fix)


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
        yield faces.finding("uv-wrap", faces.severity("warning", 0), message, fix)


def uv_mirrored(context: CheckContext) -> Iterator[Finding]:
    faces = Faces.of(context.mapped_parts, lambda part: part.has_valid_uvs & (part.uv_areas < 0))
    if faces and faces.share > 0.01:
        message = (
            f"The UVs of {faces} are mirrored. That is fine wherever tangents keep their sign."
        )
        fix = "If that side looks inverted in your own shader, multiply the bitangent by tangent.w."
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


def scales(context: CheckContext) -> Iterator[Finding]:
    parts = context.mapped_parts
    ratios = {part: np.linalg.cond(part.world_from_object[:, :3, :3]) for part in parts}
    uneven = {part: (ratio > _UNEVEN) & np.isfinite(ratio) for part, ratio in ratios.items()}
    if any(map(np.any, uneven.values())):
        worst = max(ratios[part][chosen].max(initial=1) for part, chosen in uneven.items())
        message = (
            f"One axis is scaled {worst:.2f} times as much as another. Most engines then stretch "
            "the surface but not its bumps, and so differ from the baker."
        )
        yield _about_nodes("scale-non-uniform", uneven, message, ratio=worst)
    mirrored = {part: mirror_signs(part.world_from_object) < 0 for part in parts}
    if any(map(np.any, mirrored.values())):
        message = (
            "A negative scale mirrors the mesh. An engine that overlooks it, as three.js does "
            "when the file has tangents, turns the bumps upside down."
        )
        yield _about_nodes("scale-negative", mirrored, message)


def _about_nodes(
    code: str, chosen: dict[MeshAnalysis, Mask], message: str, **figures: float
) -> Finding:
    names = [part.nodes[i] for part, mask in chosen.items() for i in np.flatnonzero(mask)]
    triangles = Faces.all_of(part for part, mask in chosen.items() if mask.any()).triangles
    fix = "Apply the scale (Blender: Ctrl+A; Maya: Freeze Transformations) before baking."
    return Finding(code, "info", named("node", names), message, fix, triangles, figures=figures)


def _unwrapped(context: CheckContext) -> list[MeshAnalysis]:
    """With no map anywhere, it may be about to be baked; otherwise unmapped parts do not matter."""
    return context.mapped_parts or [part for part in context.parts if part.has_uvs]


def _is_inside_out(part: MeshAnalysis) -> bool:
    mesh = part.mesh
    if mesh.material.double_sided or part.inverted.any():
        return False
    offsets = mesh.positions[mesh.triangles[:, 0]] - mesh.positions.mean(axis=0, dtype=np.float64)
    volume = dot(offsets, part.face_normals).sum() / 6
    has_negative_volume = volume < -1e-4 * part.areas.sum() ** 1.5
    return has_negative_volume and 2 * len(part.edges) == 3 * np.count_nonzero(part.areas)
