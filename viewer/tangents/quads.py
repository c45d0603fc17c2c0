"""MikkTSpace's rules for quads, whose tangents do not depend on the diagonal that is drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from viewer.arrays import Floats, Indices, Mask, unit
from viewer.errors import MeshError
from viewer.tangents.arguments import POSITION, UV
from viewer.tangents.faces import Faces

# The quad's corner at each of its two triangles' six corners.
_ALONG_AC = np.array([0, 1, 2, 0, 2, 3])
_ALONG_BD = np.array([0, 1, 3, 1, 2, 3])


@dataclass(frozen=True)
class Quads:
    starts: Indices  # (Q,): each quad's first triangle
    vertices: Indices  # (Q, 4)
    splits: Indices  # (Q, 6): _ALONG_AC or _ALONG_BD

    @classmethod
    def find(cls, table: Floats, triangles: Indices, starts: Indices) -> Self:
        """Each is split along its shorter diagonal in UV space or, in a tie, in object space."""
        first, second = triangles[starts], triangles[starts + 1]
        if (first[:, [0, 2]] != second[:, :2]).any():
            raise MeshError("quad_starts must point at triangles (a, b, c) followed by (a, c, d).")
        vertices = np.column_stack([first, second[:, 2]])
        a, b, c, d = table.take(vertices.T, axis=0)
        ac, bd = np.square(c - a), np.square(d - b)
        in_uv = bd[:, UV].sum(axis=1) - ac[:, UV].sum(axis=1)
        in_object = bd[:, POSITION].sum(axis=1) - ac[:, POSITION].sum(axis=1)
        bd_is_shorter = np.where(in_uv == 0, in_object, in_uv) < 0
        return cls(starts, vertices, np.where(bd_is_shorter[:, None], _ALONG_BD, _ALONG_AC))

    @property
    def corners(self) -> Indices:
        return self.starts[:, None] * 3 + np.arange(6)

    def split(self, triangles: Indices) -> None:
        """Turn the triangles of each quad, in place, to the diagonal that tangents are made on."""
        triangles.put(self.corners, np.take_along_axis(self.vertices, self.splits, axis=1))

    def orientations(self, faces: Faces) -> Indices:
        """Each triangle's sign, 0 if unmapped. A folded quad takes that of its larger half."""
        areas = faces.uv_areas.copy()
        first, second = self.starts, self.starts + 1
        second_wins = faces.is_mapped[second] & (np.abs(areas[second]) > np.abs(areas[first]))
        second_wins |= faces.is_collapsed[first]
        areas[first] = areas[second] = np.where(second_wins, areas[second], areas[first])
        return np.where(areas > 0, np.int8(1), np.int8(-1)) * faces.is_mapped

    def merge(self, tangents: Floats) -> None:
        """Give both triangles' corners on the diagonal the mean of their two tangents, in place."""
        along_bd = self.splits[:, 2] == 3
        first = (self.starts[:, None] * 3 + np.where(along_bd[:, None], [1, 2], [0, 2])).ravel()
        second = (self.starts[:, None] * 3 + np.where(along_bd[:, None], [3, 5], [3, 4])).ravel()
        a, b = tangents.take(first, axis=0), tangents.take(second, axis=0)
        differ = np.flatnonzero((a != b).any(axis=1))
        first, second, a, b = first[differ], second[differ], a[differ], b[differ]
        signs = np.where(b[:, 3] != 0, b[:, 3], a[:, 3])
        tangents[first] = tangents[second] = np.column_stack([unit(a[:, :3] + b[:, :3]), signs])

    def fill_collapsed_halves(self, tangents: Floats, table: Floats, is_collapsed: Mask) -> None:
        """In a quad that is really a triangle, the spare corner copies the one it lies on."""
        lame = np.flatnonzero(is_collapsed[self.starts] != is_collapsed[self.starts + 1])
        corners = self.starts[lame, None] * 3 + np.arange(6)
        splits = self.splits[lame]
        positions = table[np.take_along_axis(self.vertices[lame], splits, axis=1), POSITION]
        coincide = (positions[:, :, None] == positions[:, None]).all(axis=-1)
        coincide &= ~is_collapsed[corners // 3][:, None]
        sources = np.take_along_axis(corners, coincide.argmax(axis=-1), axis=1)
        found = coincide.any(axis=-1)
        tangents[corners[found]] = tangents[sources[found]]

    def restore(self, tangents: Floats) -> None:
        """Move tangents, in place, back to the corners of (a, b, c) and (a, c, d)."""
        corners = self.corners[self.splits[:, 2] == 3]
        tangents[corners] = tangents[corners[:, [0, 1, 4, 0, 4, 2]]]
