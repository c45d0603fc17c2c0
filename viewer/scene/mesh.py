"""Triangles with one material, as the file gave them."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from viewer.arrays import Floats, Indices
from viewer.scene.material import Material


@dataclass(frozen=True, eq=False)
class MorphTarget:
    """Per-vertex deltas, each (V, 3)."""

    positions: Floats | None = None
    normals: Floats | None = None
    tangents: Floats | None = None


@dataclass(frozen=True, eq=False)
class Mesh:
    """What glTF calls a primitive. Attributes are float32, in object space; fronts wind CCW.

    Positions and UVs are finite. Normals and tangents are the file's own, faults and all.
    """

    name: str
    positions: Floats  # (V, 3)
    triangles: Indices  # (T, 3) uint32, T > 0
    material: Material = field(default_factory=Material)
    normals: Floats | None = None  # (V, 3); None means flat shading
    tangents: Floats | None = None  # (V, 4); the bitangent, w (N x T), points towards +v
    uv_sets: Mapping[int, Floats] = field(default_factory=dict)  # each (V, 2), v pointing up
    colours: Floats | None = None  # (V, 4), linear
    joints: Indices | None = None  # (V, influences), into the node's Skin.joint_nodes
    weights: Floats | None = None  # (V, influences), each row summing to 1
    morph_targets: tuple[MorphTarget, ...] = ()
    # (Q,): triangle q and triangle q + 1 are (a, b, c) and (a, c, d) of one quad in the file.
    quad_starts: Indices | None = None
    source_index: tuple[int, int] | None = None  # its (mesh, primitive) in a glTF file
