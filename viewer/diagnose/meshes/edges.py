"""The edges where two faces meet in space, whether or not they share vertices."""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats, Indices, Mask, length
from viewer.scene.mesh import Mesh
from viewer.tangents.fans import corners_across_edges


@dataclass(frozen=True)
class Edges:
    corners: Indices  # (E, side, end); corner i of triangle t has the number 3 t + i

    def __len__(self) -> int:
        return len(self.corners)

    def __getitem__(self, chosen: Mask | Indices) -> "Edges":
        return Edges(self.corners[chosen])

    @property
    def faces(self) -> Indices:
        """(E, side)."""
        return self.corners[..., 0] // 3

    def lengths(self, mesh: Mesh) -> Floats:
        ends = mesh.positions[mesh.triangles.ravel()[self.corners[:, 0]]].astype(np.float64)
        return length(ends[:, 1] - ends[:, 0])

    def rim(self, welded_corners: Indices) -> Indices:
        """The welded vertices, each once, on the edges that only one face has."""
        is_open = np.ones(welded_corners.size, bool)
        is_open[self.corners[:, 0, 0]] = is_open[self.corners[:, 1, 1]] = False
        return np.unique(welded_corners.ravel()[is_open])

    def gather(self, corner_values: Floats) -> Floats:
        """From (T, 3, C) to (E, side, end, C)."""
        return corner_values.reshape(-1, corner_values.shape[-1])[self.corners]


def any_corner(corners: Mask) -> Mask:
    """From (T, 3) to (T,); several times faster than reducing along so short an axis."""
    return corners[:, 0] | corners[:, 1] | corners[:, 2]


def all_corners(corners: Mask) -> Mask:
    return corners[:, 0] & corners[:, 1] & corners[:, 2]


def shared_edges(welded_corners: Indices, is_collapsed: Mask) -> Edges:
    """Each edge once. Its faces wind the same way, so they run along it in opposite directions."""
    across = corners_across_edges(welded_corners, is_collapsed)
    near = np.flatnonzero(across > np.arange(len(across)))
    far = across[near]
    ends = [near, _turned(near, 1), far, _turned(far, 2)]
    return Edges(np.stack(ends, axis=1).reshape(-1, 2, 2))


def _turned(corners: Indices, steps: int) -> Indices:
    return corners - corners % 3 + (corners + steps) % 3
