"""The rules. Each takes a Subject and yields findings; none repeats what another explains."""

from viewer.diagnose.rules import files, geometry, green, map_quality, maps, shading, tangents

RULES = (
    files.missing_textures,
    files.load_warnings,
    files.no_normal_map,
    maps.wrong_encoding,
    green.green_direction,
    map_quality.not_unit,
    map_quality.jpeg,
    map_quality.banding,
    geometry.normals_inverted,
    geometry.uv_missing,
    geometry.uv_degenerate,
    geometry.uv_wrap,
    geometry.uv_mirrored,
    geometry.uv_poles,
    geometry.scales,
    tangents.absent,
    tangents.invalid,
    tangents.wrong_sign,
    tangents.not_mikktspace,
    shading.hard_edges,
    shading.seam_steps,
    shading.engine_differences,
)
