"""What the mesh and its map do together: steps at edges, and differences between engines."""

from collections.abc import Iterator

import numpy as np

from viewer.arrays import Indices, Mask, degrees_between
from viewer.diagnose.context import CheckContext, Faces
from viewer.diagnose.findings import Finding, Severity
from viewer.diagnose.maps import differences, seams
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.maps.islands import uv_area
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.diagnose.meshes.edges import Edges
from viewer.diagnose.wording import degrees
from viewer.engines import ENGINES
from viewer.text import counted

_HARD = 30.0  # degrees between the normals on the two sides of an edge
_VISIBLE_STEP = 10.0
_VISIBLE_LEAN = 4.0
_A_FEW = 0.3  # of the hard edges, by length; real models leave some hidden ones unsplit
_PAIRS = 500
_NEGLIGIBLE = 0.5


def hard_edges(context: CheckContext) -> Iterator[Finding]:
    unsplit: dict[MeshAnalysis, Edges] = {}
    severity: Severity = "info"
    for analysis in context.tangent_analyses:
        for part in analysis.mapped_parts:
            edges, is_seam = _hard_edges(part)
            if is_seam.all():
                continue
            unsplit[part] = edges[~is_seam]
            lengths = edges.lengths(part.mesh)
            if lengths[~is_seam].sum() > _A_FEW * lengths.sum():
                severity = "warning" if _shows_lines(part, unsplit[part], analysis) else severity
    if not unsplit:
        return
    count = counted(sum(map(len, unsplit.values())), "hard edge")
    message = f"The UVs run unbroken across {count}, so both sides share the texels there. " + (
        "Filtering mixes normals that were meant for different faces, which draws a line."
        if severity == "warning"
        else "Here that hardly shows, but a bake that rounds those edges draws a line along them."
    )
    fix = "Split the UVs along every hard edge and leave a gap, or soften the edges. Bake again."
    faces = Faces.of(unsplit, lambda part: _marked(part, unsplit[part].faces))
    yield faces.finding("hard-edge-without-uv-split", severity, message, fix)


def seam_steps(context: CheckContext) -> Iterator[Finding]:
    steps, worst = [], {}
    for analysis in context.tangent_analyses:
        green = -1 if analysis.read_as(context.convention or "opengl") == "directx" else 1
        for part, crossings in analysis.crossings.items():
            is_smooth = crossings.creases < _HARD
            steps.append(np.maximum(crossings.steps(green) - crossings.creases, 0)[is_smooth])
            worst[part] = crossings.edges[is_smooth].faces[steps[-1] > _VISIBLE_STEP]
    if not any(map(len, steps)):
        return
    typical, high = np.percentile(np.concatenate(steps), (50, 95))
    message = (
        f"Where UV seams cross a smooth surface, the map adds a step of {degrees(typical)} "
        f"(median), reaching {degrees(high)} at the worst places."
    )
    fix = "Unless those edges are meant to be sharp, bake larger and with more padding."
    yield Finding(
        "seam-steps",
        "info",
        Faces.all_of(worst).where,
        message,
        fix if high > _VISIBLE_STEP else "",
        Faces.of(worst, lambda part: _marked(part, worst[part])).triangles,
        figures={"median_degrees": typical, "p95_degrees": high},
    )


def engine_differences(context: CheckContext) -> Iterator[Finding]:
    analyses = [analysis for analysis in context.tangent_analyses if analysis.mapped_parts]
    if not analyses:
        return
    angles = differences.engine_differences(analyses, context.convention or "opengl")
    engines = {name: angle for name, angle in angles.items() if name in ENGINES}
    if max(angles.values()) < 0.05:
        message = "Every engine, and derivative tangents, will match the baker within 0.1°."
    else:
        ranked = sorted(engines, key=engines.__getitem__, reverse=True)
        each = ", ".join(f"{_title(name)} {degrees(engines[name])}" for name in ranked)
        message = (
            f"On average, shading will differ from the baker's by: {each}. "
            f"With derivative tangents, {degrees(angles[differences.DERIVATIVE])}."
        )
    fix = "tbnview fix --for-engine NAME re-encodes the map so that one engine matches the baker."
    where = Faces.all_of(part for analysis in analyses for part in analysis.mapped_parts).where
    is_worthwhile = max(engines.values()) > _NEGLIGIBLE
    yield Finding("engine-difference", "info", where, message, fix * is_worthwhile, figures=angles)


def _title(name: str) -> str:
    engine = ENGINES[name]
    return engine.title + " (green flipped on import)" * engine.green_down


def _hard_edges(part: MeshAnalysis) -> tuple[Edges, Mask]:
    """The hard edges, and which of them are UV seams."""
    edges, is_seam = part.valid_edges
    normals = edges.gather(part.corner_normals)
    is_hard = degrees_between(normals[:, 0], normals[:, 1]).min(axis=1) > _HARD
    return edges[is_hard], is_seam[is_hard]


def _shows_lines(part: MeshAnalysis, edges: Edges, analysis: NormalMapAnalysis) -> bool:
    """A flat map has nothing to mix up, and a tiling one was never baked to these edges."""
    texels = seams.cross(part, edges, analysis.encoding, _PAIRS).texels
    leans = degrees_between(texels, np.array([0.0, 0.0, 1.0])).max(axis=0) > _VISIBLE_LEAN
    return bool(leans.mean() > 0.25 and uv_area([part]) < 1.05)


def _marked(part: MeshAnalysis, faces: Indices) -> Mask:
    mask = np.zeros(len(part.areas), bool)
    mask[faces] = True
    return mask
