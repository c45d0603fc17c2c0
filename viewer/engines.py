"""How each engine turns a texel into a normal: data that sets a few shader switches."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Engine:
    """Every switch left off is the baker's formula: n = unit(x T + y w (N x T) + z N)."""

    title: str
    frame_in_world: bool = False  # T and N go to world space, and unit length, per vertex
    turns_axes_as_normals: bool = False  # T and B go there by the normal matrix too
    keeps_lengths: bool = False  # turned so, they are not brought back to unit length
    bitangent_per_vertex: bool = False
    renormalises_frame: bool = False  # T, B and N return to unit length per pixel
    rebuilds_z: bool = False  # from x and y; blue is never read
    strength_before_z: bool = False  # z is rebuilt from x and y as already multiplied
    strength_blends: bool = False  # towards N, instead of multiplying x and y
    always_qtangent: bool = False
    derivative_without_tangents: bool = False  # instead of generating MikkTSpace tangents
    ignores_mirroring: bool = False  # a negative determinant leaves the bitangent's sign alone
    green_down: bool = False  # whatever the map's own convention


ENGINES = {
    "mikktspace": Engine("Blender"),
    "threejs": Engine(
        "three.js",
        frame_in_world=True,
        bitangent_per_vertex=True,
        renormalises_frame=True,
        derivative_without_tangents=True,
        ignores_mirroring=True,
    ),
    "unity-urp": Engine("Unity URP", frame_in_world=True, rebuilds_z=True),
    "unity-builtin": Engine(
        "Unity built-in",
        frame_in_world=True,
        bitangent_per_vertex=True,
        rebuilds_z=True,
        strength_before_z=True,
    ),
    "godot": Engine(
        "Godot 4",
        frame_in_world=True,
        turns_axes_as_normals=True,
        bitangent_per_vertex=True,
        rebuilds_z=True,
        strength_blends=True,
    ),
    "filament": Engine(
        "Filament",
        frame_in_world=True,
        turns_axes_as_normals=True,
        keeps_lengths=True,
        always_qtangent=True,
        ignores_mirroring=True,
    ),
    "unreal": Engine("Unreal", frame_in_world=True, green_down=True),
}
