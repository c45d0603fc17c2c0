"""How much room a posed model takes, from a sample of its vertices."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from viewer.arrays import Floats, length
from viewer.scene.mesh import Mesh
from viewer.scene.morph import morphed_positions
from viewer.scene.pose import Placement
from viewer.scene.surface import with_each_attribute

_POINTS_PER_MESH = 2048
_POINTS_IN_ALL = 50_000
_AXIS_EXTREMES = 6

_outlines: WeakKeyDictionary[Mesh, Mesh] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Extent:
    points_world: Floats  # (N, 3), N > 0

    @cached_property
    def centre(self) -> Floats:
        return (self.points_world.min(axis=0) + self.points_world.max(axis=0)) / 2

    @cached_property
    def radius(self) -> float:
        """Never zero: an empty scene still needs a camera."""
        return float(length(self.points_world - self.centre).max()) or 1.0


def measure_extent(placements: Sequence[Placement]) -> Extent:
    if not placements:
        return Extent(np.zeros((1, 3)))
    instances = sum(len(placement.world_from_object) for placement in placements)
    share = max(_POINTS_IN_ALL // max(instances, 1), _AXIS_EXTREMES)
    return Extent(np.concatenate([_points_world(placement, share) for placement in placements]))


def box_centre(mesh: Mesh) -> Floats:
    """The middle of the mesh's bounding box, in object space."""
    extremes = _outline(mesh).positions[:_AXIS_EXTREMES]
    return (extremes.min(axis=0) + extremes.max(axis=0)) / 2


def _points_world(placement: Placement, share: int) -> Floats:
    outline = _outline(placement.mesh)
    points = morphed_positions(outline, placement.morph_weights)[:share]
    if placement.posed_from_rest is not None:
        assert outline.joints is not None and outline.weights is not None
        joints = placement.posed_from_rest[outline.joints[:share], :3]
        blended = np.einsum("vi,viab->vab", outline.weights[:share], joints)
        points = np.einsum("vab,vb->va", blended[..., :3], points) + blended[..., 3]
    rows = placement.world_from_object[:, :3]
    return (points @ np.swapaxes(rows[..., :3], 1, 2) + rows[:, None, :, 3]).reshape(-1, 3)


def _outline(mesh: Mesh) -> Mesh:
    """The outermost vertices along each axis, then others spread over the whole mesh."""
    if mesh not in _outlines:
        is_used = np.zeros(len(mesh.positions), bool)
        is_used[mesh.triangles] = True
        used = np.flatnonzero(is_used)
        positions = mesh.positions if is_used.all() else mesh.positions[used]
        # Golden-ratio steps, so that any leading part of the sample is evenly spread too.
        spread = np.argsort(np.arange(min(len(used), _POINTS_PER_MESH)) * 0.6180339887 % 1)
        others = spread * len(used) // len(spread)
        chosen = used[np.concatenate([positions.argmin(axis=0), positions.argmax(axis=0), others])]
        _outlines[mesh] = with_each_attribute(mesh, lambda attribute: attribute[chosen])
    return _outlines[mesh]
