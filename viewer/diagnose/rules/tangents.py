"""Faults of the tangents that a file stores."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from viewer.arrays import Floats, Mask, degrees_between, project_to_plane
from viewer.diagnose.context import CheckContext, Faces
from viewer.diagnose.findings import CONVENTION_NAMES, Finding, Severity
from viewer.diagnose.meshes.analysis import MeshAnalysis, bordering
from viewer.diagnose.meshes.edges import any_corner
from viewer.diagnose.wording import degrees, listed
from viewer.text import counted

# Mean degrees from MikkTSpace. Triangulating quads after the tangents were made, or quantising
# them, stays below the first; the second is where a difference begins to show on a baked map.
_SAME = 0.5
_VISIBLY_DIFFERENT = 3.0


def lacks_tangents(part: MeshAnalysis) -> bool:
    """Whether it could and should store them. Without normals they would be ignored."""
    is_shaded = part.mesh.normals is not None
    return part.texture is not None and part.has_uvs and is_shaded and not part.has_tangents


def departure(part: MeshAnalysis, at_border: Mask) -> Floats:
    """(T,): degrees between each face's tangents and MikkTSpace's; 0 where other faults are.

    Likewise at the border with another material, which the exporter's tangents were averaged over.
    """
    judged = part.is_fault_free & ~any_corner(part.invalid_corners) & ~at_border
    angles = np.zeros(len(judged))
    stored = project_to_plane(part.corner_tangents[judged, :, :3], part.corner_normals[judged])
    angles[judged] = degrees_between(stored, part.corner_mikktspace[judged, :, :3]).mean(axis=1)
    return angles


def absent(context: CheckContext) -> Iterator[Finding]:
    if faces := Faces.all_of(filter(lacks_tangents, context.parts)):
        message = (
            "Each engine makes its own. Most use MikkTSpace, as bakers do; three.js uses screen "
            "derivatives, which do not match a bake."
        )
        fix = "Export with tangents switched on, or let tbnview fix add them."
        yield faces.finding("tangents-absent", "info", message, fix, repairable=True)


def invalid(context: CheckContext) -> Iterator[Finding]:
    parts = (part for part in context.parts if part.has_tangents)
    if not (faces := Faces.of(parts, lambda part: any_corner(part.invalid_corners))):
        return
    counts: Counter[str] = Counter()
    for part in faces.masks:
        for defect, corners in part.tangent_defects.items():
            counts[defect] += len(np.unique(part.mesh.triangles[corners]))
    kinds = listed(
        f"{counted(count, 'tangent is', 'tangents are')} {defect}"
        for defect, count in counts.items()
        if count
    )
    message = f"{kinds}. That spoils {faces}, which engines draw black, sparkling or flat."
    fix = "Export the tangents again, or let tbnview fix replace the broken ones with MikkTSpace's."
    # Exporters write zero where the UVs give no direction, and then the UVs are the fault.
    unexplained = Faces.of(faces.masks, _has_unexplained_invalid)
    severity: Severity = unexplained.severity("error", 0) if unexplained else "info"
    yield faces.finding("tangents-invalid", severity, message, fix, repairable=True)


def wrong_sign(context: CheckContext) -> Iterator[Finding]:
    parts = (part for part in context.parts if part.has_tangents)
    if not (faces := Faces.of(parts, lambda part: any_corner(part.wrong_signs))):
        return
    message = f"On {faces}, the tangent's sign (w) opposes the way the UVs are wound"
    undone = [
        analysis for analysis in context.tangent_analyses if context.signs_undo_green(analysis)
    ]
    if undone and set(faces.masks) <= {part for analysis in undone for part in analysis.parts}:
        message += (
            f", and the map is {CONVENTION_NAMES[undone[0].convention]}. The two cancel out until "
            "an importer makes its own tangents, as Blender, Unity and Unreal do by default."
        )
        fix = "tbnview fix inverts both, so that the model looks the same either way."
        yield faces.finding("tangent-sign", "warning", message, fix, repairable=True)
        return
    only_mirrored = all(
        (part.uv_areas[mask] < 0).mean() > 0.9 for part, mask in faces.masks.items()
    )
    message += ", so bumps there look like dents."
    message += " These are the mirrored faces: the exporter lost their sign." * only_mirrored
    fix = (
        "Export the tangents again, or let tbnview fix correct the signs. The map is not at fault."
    )
    yield faces.finding("tangent-sign", faces.severity("error"), message, fix, repairable=True)


def not_mikktspace(context: CheckContext) -> Iterator[Finding]:
    if not (parts := [part for part in context.mapped_parts if part.has_tangents]):
        return
    borders = bordering(context.parts)
    angles = {part: departure(part, borders[part]) for part in parts}
    means = {p: float(angles[p] @ p.areas / (p.areas[~borders[p]].sum() or 1)) for p in parts}
    differing = [part for part, mean in means.items() if mean > _SAME]
    if not differing:
        return
    faces = Faces.of(
        differing, lambda part: angles[part] > min(means[part] / 2, _VISIBLY_DIFFERENT)
    )
    mean, worst = max(means.values()), max(angles[part].max() for part in differing)
    message = (
        f"The file's tangents are {degrees(mean)} from MikkTSpace's on average, and up to "
        f"{degrees(worst)}. The map is right only with the tangents it was baked against, and "
        "Blender, Unity and Unreal replace these with MikkTSpace by default."
    )
    fix = (
        "If the map was baked against these tangents, import them with the mesh. If it comes from "
        "Blender, Substance or Marmoset, export MikkTSpace or run tbnview fix --replace-tangents."
    )
    severity: Severity = "warning" if mean > _VISIBLY_DIFFERENT else "info"
    figures = {"degrees": mean, "most_degrees": worst}
    yield Finding(
        "tangents-not-mikktspace", severity, faces.where, message, fix, faces.triangles,
        figures=figures,
    )  # fmt: skip


def _has_unexplained_invalid(part: MeshAnalysis) -> Mask:
    faces = any_corner(part.invalid_corners) & (part.areas > 0)
    return faces & part.is_fault_free if part.has_uvs else faces
