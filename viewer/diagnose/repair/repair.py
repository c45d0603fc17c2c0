"""Mends what can be mended, in memory."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from viewer.arrays import Pixels
from viewer.diagnose.context import CheckContext
from viewer.diagnose.findings import CONVENTION_NAMES, Finding
from viewer.diagnose.inspection import check_scene, context_for
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.maps.differences import engine_error
from viewer.diagnose.maps.encoding import Encoding
from viewer.diagnose.maps.islands import TILED, uv_area
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.diagnose.repair import pixels as edit
from viewer.diagnose.repair import reencode
from viewer.diagnose.repair.substitution import substituted
from viewer.diagnose.rules.map_quality import length_severity
from viewer.diagnose.rules.tangents import lacks_tangents
from viewer.diagnose.wording import degrees, listed
from viewer.engines import ENGINES, Engine
from viewer.errors import SettingsError, did_you_mean
from viewer.scene import Image, Mesh, Scene
from viewer.scene.surface import with_corner_tangents
from viewer.text import counted

_DECODED = {
    Encoding.SRGB_APPLIED: "removed the sRGB curve",
    Encoding.SRGB_REMOVED: "undid the conversion to linear",
    Encoding.BLUE_EMPTY: "rebuilt z from x and y",
    Encoding.X_IN_ALPHA: "moved x from alpha to red and rebuilt z",
}
_WORTHWHILE = 0.7  # a new map must leave no more than this much of the engine's error
_ROUNDING = 0.1  # degrees; re-encoding a map adds about this much


@dataclass(frozen=True, eq=False)
class Repair:
    scene: Scene  # repaired; all that was not changed is shared with the original
    convention: str
    changes: tuple[str, ...]  # one sentence each
    meshes: dict[Mesh, Mesh]  # from the original's, for those whose tangents changed
    maps: dict[Image, Image]  # likewise
    notes: tuple[str, ...] = ()  # what was asked for and not done, and what to watch for
    before_engine: Scene | None = field(default=None, repr=False)

    @cached_property
    def remaining(self) -> tuple[Finding, ...]:
        """The warnings and errors that could not be repaired."""
        return check_scene(self.before_engine or self.scene, self.convention).alarms


def repair_scene(
    scene: Scene,
    convention: str = "opengl",
    *,
    engine: str | None = None,
    replace_tangents: bool = False,
) -> Repair:
    """`convention` is what the maps should be; `engine` also re-encodes them for that engine.

    Valid tangents are kept, since the map may have been baked against them, unless
    `replace_tangents` asks for MikkTSpace's.
    """
    if engine is not None and engine not in ENGINES:
        raise SettingsError(f"There is no engine '{engine}'.{did_you_mean(engine, ENGINES)}")
    with np.errstate(all="ignore"):
        repair = _repair_faults(context_for(scene, convention), convention, replace_tangents)
        return repair if engine is None else _suit_engine(repair, ENGINES[engine])


def _repair_faults(context: CheckContext, convention: str, replace_tangents: bool) -> Repair:
    changes, meshes, maps = [], {}, {}
    namesakes = Counter(part.mesh.name for part in context.parts)
    for part in context.parts:
        mesh, steps = _repaired_mesh(part, replace_tangents)
        if steps:
            meshes[part.mesh] = mesh
            which = f" (material '{mesh.material.name}')" * (namesakes[mesh.name] > 1)
            changes.append(f"Mesh '{mesh.name}'{which}: {listed(steps)}.")
    scene = substituted(context.scene, meshes, {})
    # An object-space map must be converted in the frames that the result will have.
    for analysis in (CheckContext(scene, convention) if replace_tangents else context).analyses:
        pixels, steps = _repaired_map(analysis, convention)
        if steps:
            maps[analysis.image] = _with_pixels(analysis.image, pixels)
            changes.append(f"Map '{analysis.image.name}': {listed(steps)}.")
    return Repair(substituted(scene, {}, maps), convention, tuple(changes), meshes, maps)


def _repaired_mesh(part: MeshAnalysis, replace_tangents: bool) -> tuple[Mesh, list[str]]:
    mesh = part.mesh
    if lacks_tangents(part) or (replace_tangents and part.has_tangents and part.has_uvs):
        targets = tuple(replace(target, tangents=None) for target in mesh.morph_targets)
        mesh = with_corner_tangents(replace(mesh, morph_targets=targets), part.corner_mikktspace)
        step = "replaced its tangents with" if part.has_tangents else "added tangents by"
        return mesh, [f"{step} MikkTSpace"]
    return (
        (part.with_repaired_tangents, list(_tangent_steps(part)))
        if part.has_tangents
        else (mesh, [])
    )


def _tangent_steps(part: MeshAnalysis) -> Iterator[str]:
    invalid, wrong = (
        len(np.unique(part.mesh.triangles[corners]))
        for corners in (part.invalid_corners, part.wrong_signs)
    )
    if invalid and not part.has_uvs:
        yield "removed its tangents, which were broken and had no UVs to follow"
    elif invalid:
        yield f"replaced {counted(invalid, 'broken tangent')} with MikkTSpace's"
    if wrong:
        yield f"corrected the sign of {counted(wrong, 'tangent')}"


def _repaired_map(analysis: NormalMapAnalysis, convention: str) -> tuple[Pixels, list[str]]:
    pixels, encoding = analysis.stored.pixels, analysis.encoding
    if encoding.kind == "tangent":
        return _repaired_tangent_map(analysis, convention)
    if encoding is Encoding.HEIGHT:
        pixels, step = edit.from_height(pixels), "made normals from its heights"
    elif encoding is Encoding.OBJECT and analysis.object_from_map is not None:
        pixels = reencode.tangent_from_object(
            analysis.baked.mapped_parts, pixels, analysis.object_from_map
        )
        step = "converted it from object space to tangent space"
    else:
        return pixels, []
    return edit.with_green_inverted(pixels) if convention == "directx" else pixels, [step]


def _repaired_tangent_map(analysis: NormalMapAnalysis, convention: str) -> tuple[Pixels, list[str]]:
    pixels = edit.as_plain_normals(analysis.stored.pixels, analysis.encoding)
    steps = [_DECODED[analysis.encoding]] if analysis.encoding in _DECODED else []
    if length_severity(analysis) == "warning":
        pixels = edit.normalised(pixels)
        steps.append("normalised its vectors")
    if analysis.opposes(convention):
        pixels = edit.with_green_inverted(pixels)
        steps.append(f"inverted green, making it {CONVENTION_NAMES[convention]}")
    return pixels, steps


def _suit_engine(repair: Repair, engine: Engine) -> Repair:
    changes, suited = list(repair.changes), {}
    notes: list[str] = []
    is_down = repair.convention == "directx"
    for analysis in CheckContext(repair.scene, repair.convention).tangent_analyses:
        given = edit.as_plain_normals(analysis.stored.pixels, analysis.encoding)
        baked = edit.with_green_inverted(given) if is_down else given
        pixels, outcome = _reencoded(analysis, baked, engine)
        (notes if pixels is baked else changes).append(f"Map '{analysis.image.name}': {outcome}.")
        if engine.green_down and not is_down:
            changes.append(f"Map '{analysis.image.name}': inverted green for {engine.title}.")
        elif pixels is baked:
            continue
        pixels = edit.with_green_inverted(pixels) if is_down or engine.green_down else pixels
        suited[analysis.image] = _with_pixels(analysis.image, pixels)
    if suited:
        notes.append(f"The result suits {engine.title} alone, so keep the original.")
    originals = {new: old for old, new in repair.maps.items()}
    maps = repair.maps | {originals.get(old, old): new for old, new in suited.items()}
    scene = substituted(repair.scene, {}, suited)
    return Repair(
        scene, repair.convention, tuple(changes), repair.meshes, maps, tuple(notes), repair.scene
    )


def _reencoded(analysis: NormalMapAnalysis, baked: Pixels, engine: Engine) -> tuple[Pixels, str]:
    """The map for the engine, or `baked` itself if there is no better; and the reason."""
    if not (parts := analysis.mapped_parts):
        return baked, "not re-encoded, as that needs the mesh it was baked on, with its UVs"
    before = engine_error(parts, baked, baked, engine)
    if before < _ROUNDING:
        return baked, f"not re-encoded, as {engine.title} is already within {_ROUNDING}°"
    if uv_area(parts) < TILED:
        pixels = reencode.for_engine(parts, baked, engine)
        after = engine_error(parts, baked, pixels, engine)
        if after < _WORTHWHILE * before:
            gain = f"from {degrees(before)} to {degrees(after)}"
            return pixels, f"re-encoded for {engine.title}, whose mean error falls {gain}"
    if before < 5 * _ROUNDING:
        return baked, f"not re-encoded, as {engine.title} is only {degrees(before)} out"
    return baked, (
        f"not re-encoded, though {engine.title} is {degrees(before)} out: tiled, stacked or "
        "instanced surfaces share its texels, and each needs a different value"
    )


def _with_pixels(image: Image, pixels: Pixels) -> Image:
    return Image(image.name, pixels, source_index=image.source_index)
