"""How many degrees an engine's shading is from the baker's, averaged over the surface."""

from collections.abc import Iterator, Sequence

import numpy as np

from viewer.arrays import Floats, Pixels, degrees_between
from viewer.cpu.sampling import Points, scatter
from viewer.cpu.shading import BAKER, derivative_tbn, shade, vertex_tbn
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.meshes.analysis import MeshAnalysis, shares_of
from viewer.engines import ENGINES, Engine
from viewer.scene.texels import decode_normals

DERIVATIVE = "derivative"
_POINTS = 3_000
_MAX_PLACEMENTS = 4


def engine_differences(analyses: Sequence[NormalMapAnalysis], convention: str) -> dict[str, float]:
    """By engine name, and for derivative tangents. Each engine is given green the way it wants."""
    analysis_of = {part: analysis for analysis in analyses for part in analysis.mapped_parts}
    names = [*(name for name, engine in ENGINES.items() if engine is not BAKER), DERIVATIVE]
    angles = []
    for part, points, world_from_object in placed_points(list(analysis_of)):
        meant, shown = readings(
            analysis_of[part], part, points, world_from_object, convention, names
        )
        angles.append(degrees_between(meant, np.array(list(shown.values()))))
    return dict(zip(names, np.concatenate(angles, axis=1).mean(axis=1).tolist(), strict=True))


def readings(
    analysis: NormalMapAnalysis,
    part: MeshAnalysis,
    points: Points,
    world_from_object: Floats,
    convention: str,
    names: Sequence[str],
) -> tuple[Floats, dict[str, Floats]]:
    """The normals that the baker meant, and those that each of the named readers shows."""
    mesh, strength = part.surface, part.mesh.material.normal_scale
    texels = analysis.encoding.decode(part.texels_at(points, analysis.stored.pixels))
    texels[:, 1] *= -1 if analysis.read_as(convention) == "directx" else 1

    def reading(engine: Engine | None) -> Floats:
        if engine is None or (engine.derivative_without_tangents and not part.has_tangents):
            return shade(derivative_tbn(mesh, points, world_from_object), texels, strength)
        tbn = vertex_tbn(mesh, points, world_from_object, engine)
        return shade(tbn, texels, strength, engine)

    return reading(BAKER), {name: reading(ENGINES.get(name)) for name in names}


def engine_error(
    parts: Sequence[MeshAnalysis], baked: Pixels, given: Pixels, engine: Engine
) -> float:
    """From the baker reading one green-up map to the engine reading another."""
    angles = []
    for part, points, world_from_object in placed_points(parts):
        meant, shown = (
            shade(
                vertex_tbn(part.surface, points, world_from_object, reader),
                decode_normals(part.texels_at(points, pixels)),
                part.mesh.material.normal_scale,
                reader,
            )
            for pixels, reader in ((baked, BAKER), (given, engine))
        )
        angles.append(degrees_between(meant, shown))
    return float(np.concatenate(angles).mean())


def placed_points(parts: Sequence[MeshAnalysis]) -> Iterator[tuple[MeshAnalysis, Points, Floats]]:
    """Points all over the parts, each lot with a `world_from_object` that places it."""
    for part, count in shares_of(_POINTS, parts):
        placements = part.world_from_object
        chosen = placements[:: -(-len(placements) // _MAX_PLACEMENTS)]
        points = scatter(part.areas * part.has_valid_uvs, -(-count // len(chosen)))
        for world_from_object in chosen:
            yield part, points, world_from_object
