"""How many degrees an engine's shading is from the baker's, averaged over the surface."""

from collections.abc import Iterator, Sequence

import numpy as np

from viewer.arrays import Floats, Pixels, degrees_between
from viewer.diagnose.maps.study import MapStudy
from viewer.diagnose.meshes.part import Part, shares_of
from viewer.diagnose.meshes.sampling import Points, scatter
from viewer.diagnose.meshes.shading import BAKER, derivative_frames, shade, vertex_frames
from viewer.engines import ENGINES, Engine
from viewer.scene.texels import decode_normals

DERIVATIVE = "derivative"
_POINTS = 3_000
_MAX_PLACEMENTS = 4


def engine_differences(studies: Sequence[MapStudy], convention: str) -> dict[str, float]:
    """By engine name, and for derivative tangents. Each engine is given green the way it wants."""
    study_of = {part: study for study in studies for part in study.mapped_parts}
    names = [*(name for name, engine in ENGINES.items() if engine is not BAKER), DERIVATIVE]
    angles = []
    for part, points, world_from_object in placed_points(list(study_of)):
        meant, shown = readings(study_of[part], part, points, world_from_object, convention, names)
        angles.append(degrees_between(meant, np.array(list(shown.values()))))
    return dict(zip(names, np.concatenate(angles, axis=1).mean(axis=1).tolist(), strict=True))


def readings(
    study: MapStudy,
    part: Part,
    points: Points,
    world_from_object: Floats,
    convention: str,
    names: Sequence[str],
) -> tuple[Floats, dict[str, Floats]]:
    """The normals that the baker meant, and those that each of the named readers shows."""
    mesh, strength = part.surface, part.mesh.material.normal_scale
    texels = study.encoding.decode(part.texels_at(points, study.stored.pixels))
    texels[:, 1] *= -1 if study.read_as(convention) == "directx" else 1

    def reading(engine: Engine | None) -> Floats:
        if engine is None or (engine.derivative_without_tangents and not part.has_tangents):
            return shade(derivative_frames(mesh, points, world_from_object), texels, strength)
        frames = vertex_frames(mesh, points, world_from_object, engine)
        return shade(frames, texels, strength, engine)

    return reading(BAKER), {name: reading(ENGINES.get(name)) for name in names}


def engine_error(parts: Sequence[Part], baked: Pixels, given: Pixels, engine: Engine) -> float:
    """From the baker reading one green-up map to the engine reading another."""
    angles = []
    for part, points, world_from_object in placed_points(parts):
        meant, shown = (
            shade(
                vertex_frames(part.surface, points, world_from_object, reader),
                decode_normals(part.texels_at(points, pixels)),
                part.mesh.material.normal_scale,
                reader,
            )
            for pixels, reader in ((baked, BAKER), (given, engine))
        )
        angles.append(degrees_between(meant, shown))
    return float(np.concatenate(angles).mean())


def placed_points(parts: Sequence[Part]) -> Iterator[tuple[Part, Points, Floats]]:
    """Points all over the parts, each lot with a `world_from_object` that places it."""
    for part, count in shares_of(_POINTS, parts):
        placements = part.world_from_object
        chosen = placements[:: -(-len(placements) // _MAX_PLACEMENTS)]
        points = scatter(part.areas * part.sound, -(-count // len(chosen)))
        for world_from_object in chosen:
            yield part, points, world_from_object
