"""Groups a posed scene into draw calls."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Indices, Mask
from viewer.errors import FileError
from viewer.scene import Mesh, Scene, Skin
from viewer.scene.extent import Extent
from viewer.scene.joining import JoinedMesh, join, joinable_groups
from viewer.scene.pose import MAX_COORDINATE, Placement
from viewer.tangents.normal_matrix import mirror_signs, normal_matrices


@dataclass(frozen=True, eq=False)
class Batch:
    """Instances of one mesh that are drawn in one call, or the members of a joined mesh."""

    mesh: Mesh
    nodes: Indices  # (I,)
    instances: Floats  # (I, 21): world_from_object's three rows, then the normal matrix's columns
    mirror: float  # the sign of every instance's determinant
    keeps_angles: bool  # no instance is stretched or sheared
    morph_weights: tuple[float, ...]
    skin: Skin | None
    posed_from_rest: Floats | None
    has_mirrored_joints: bool

    @cached_property
    def kind(self) -> Hashable:
        """Equal for a mesh's batches, in any pose, that one program draws."""
        return self.keeps_angles, self.skin is None, self.has_mirrored_joints

    @property
    def copies(self) -> int:
        """How many times the mesh is drawn."""
        return 1 if isinstance(self.mesh, JoinedMesh) else len(self.instances)


@dataclass(frozen=True, eq=False)
class DrawList:
    batches: tuple[Batch, ...]
    extent: Extent
    # Taken from every instance's translation, which float32 would round by metres on a map grid.
    origin_world: Floats

    @cached_property
    def triangle_count(self) -> int:
        return sum(len(batch.mesh.triangles) * batch.copies for batch in self.batches)


def build_draw_list(scene: Scene, placements: Sequence[Placement], normal_matrix: str) -> DrawList:
    extent = _drawable_extent(scene, placements)
    # All matrices go through NumPy together: one call for each node would dominate big scenes.
    matrices = np.concatenate([np.empty((0, 4, 4)), *(p.world_from_object for p in placements)])
    places = np.sort(matrices[:, :3, 3], axis=0)
    origin_world = places[(len(places) - 1) // 2] if len(places) else np.zeros(3)
    matrices[:, :3, 3] -= origin_world
    for_normals = normal_matrices(matrices, normal_matrix)
    columns = np.swapaxes(for_normals, 1, 2).reshape(-1, 9)
    instances = np.hstack([matrices[:, :3].reshape(-1, 12), columns]).astype(np.float32)
    mirrors = mirror_signs(matrices)
    keeps_angles = _keep_angles(matrices[:, :3, :3])
    owners = np.repeat(np.arange(len(placements)), [len(p.world_from_object) for p in placements])
    nodes = np.array([placement.node for placement in placements], int)[owners]

    groups: defaultdict[object, list[int]] = defaultdict(list)
    keys = [_sharing_key(placement) for placement in placements]
    for row, (owner, mirror) in enumerate(zip(owners.tolist(), mirrors.tolist(), strict=True)):
        groups[keys[owner], mirror].append(row)

    def placement_of(rows: list[int]) -> Placement:
        return placements[owners[rows[0]]]

    def joining_key(rows: list[int]) -> Hashable:
        can_join = len(rows) == 1 and not _is_drawn_alone(placement_of(rows))
        return (mirrors[rows[0]], keeps_angles[rows[0]]) if can_join else None

    def batch(members: list[list[int]]) -> Batch:
        rows = [row for member in members for row in member]
        first = placement_of(rows)
        joints = first.posed_from_rest
        return Batch(
            join(placement_of(member).mesh for member in members),
            nodes[rows],
            instances[rows],
            float(mirrors[rows[0]]),
            joints is None and bool(keeps_angles[rows].all()),
            first.morph_weights,
            None if joints is None else scene.nodes[first.node].skin,
            joints,
            joints is not None and bool((mirror_signs(joints) < 0).any()),
        )

    calls = joinable_groups(list(groups.values()), lambda r: placement_of(r).mesh, joining_key)
    return DrawList(tuple(map(batch, calls)), extent, origin_world)


def _drawable_extent(scene: Scene, placements: Sequence[Placement]) -> Extent:
    with np.errstate(all="ignore"):
        extent = Extent(placements)
        is_drawable = np.abs(extent.bounds).max() < MAX_COORDINATE
    if not is_drawable:
        cause = f"reaches over {MAX_COORDINATE:g} units, which is too large to draw."
        raise FileError(scene.path or scene.name, f"{cause} Look for stray vertices.")
    return extent


def _sharing_key(placement: Placement) -> object:
    """Equal for placements that can be instances of each other."""
    return placement if _is_drawn_alone(placement) else (placement.mesh, placement.morph_weights)


def _is_drawn_alone(placement: Placement) -> bool:
    """Blended meshes have to be sorted, and skinned ones have joints of their own."""
    return placement.mesh.material.alpha_mode == "blend" or placement.posed_from_rest is not None


def _keep_angles(linear: Floats) -> Mask:
    products = np.swapaxes(linear, 1, 2) @ linear
    scale = products[:, :1, :1]
    # A float32 rotation is orthogonal to about 1e-7; 1e-5 is 0.0006 degrees.
    return np.abs(products - scale * np.eye(3)).max(axis=(1, 2)) < 1e-5 * scale[:, 0, 0]
