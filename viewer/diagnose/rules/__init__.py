"""The rules. Each takes a CheckContext and yields findings; none repeats what another explains."""

from viewer.diagnose.rules import (
    bake_quality,
    engines,
    files,
    fit,
    geometry,
    map_quality,
    maps,
    tangents,
)

RULES = (
    files.missing_textures,
    files.load_warnings,
    files.no_normal_map,
    maps.wrong_encodings,
    fit.misfits,
    bake_quality.unpadded,
    bake_quality.misses,
    bake_quality.hard_edges,
    bake_quality.seam_steps,
    map_quality.not_unit_maps,
    map_quality.jpeg,
    map_quality.banding,
    geometry.normals_inverted,
    geometry.uv_missing,
    geometry.uv_degenerate,
    geometry.uv_wrap,
    geometry.uv_mirrored,
    geometry.uv_poles,
    tangents.absent,
    tangents.invalid,
    tangents.wrong_sign,
    tangents.not_mikktspace,
    *engines.RULES,
)
