"""Polygon meshes whose attributes are indexed per corner, as in OBJ, FBX, USD and PLY."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Indices, degrees_between, dot, normalize, starts_of
from viewer.formats import limits
from viewer.formats.loading import LoadContext
from viewer.formats.sanitize import sanitized
from viewer.formats.triangulation import triangulate
from viewer.scene import Mesh
from viewer.scene.texels import linear_from_srgb
from viewer.text import counted

_WELD_ROUNDS = 32  # a position with more different vertices than this keeps some duplicates


@dataclass(frozen=True)
class Layer:
    values: Floats  # (N, width) float32
    indices: Indices  # (C,): each corner's value

    def at(self, corners: Indices | slice) -> Floats:
        return self.values.take(self.indices[corners], axis=0)

    def part(self, corners: Indices | slice) -> "Layer":
        return Layer(self.values, self.indices[corners])


@dataclass(frozen=True)
class Polygons:
    sizes: Indices  # (F,): how many corners each polygon has
    positions: Layer
    layers: dict[str | int, Layer] = field(default_factory=dict)  # Mesh's fields; UV sets by number

    def split(self, groups: Indices, loading: LoadContext) -> Iterator[tuple[int, Indices]]:
        """Each group, and its faces. Those with under three corners are left out."""
        faces = np.flatnonzero(self.sizes >= 3)
        if skipped := len(self.sizes) - len(faces):
            loading.warn(f"{counted(skipped, 'face')} with under three corners skipped.")
        limits.TRIANGLES.check(int(self.sizes[faces].sum()) - 2 * len(faces))
        faces = faces[np.argsort(groups[faces], kind="stable")]
        for part in np.split(faces, np.flatnonzero(np.diff(groups[faces])) + 1):
            if len(part):
                yield int(groups[part[0]]), part

    def part(self, faces: Indices, extra: Mapping[str, Layer | None] | None = None) -> "Polygons":
        """These faces alone, which must be in order, with any extra layers of the whole."""
        sizes = self.sizes[faces]
        starts = self._starts[faces]
        corners: Indices | slice = slice(starts[0], starts[-1] + sizes[-1])
        if faces[-1] - faces[0] >= len(faces):
            corners = np.repeat(starts - starts_of(sizes), sizes) + np.arange(sizes.sum())
        layers = (*self.layers.items(), *(extra or {}).items())
        return Polygons(
            sizes,
            self.positions.part(corners),
            {key: layer.part(corners) for key, layer in layers if layer},
        )

    def to_mesh(self, name: str, loading: LoadContext) -> Mesh | None:
        """Triangles over shared vertices, with the default material."""
        triangles, quad_starts = triangulate(
            self.positions.values, self.positions.indices, self.sizes
        )
        vertices, vertex_of_corner = self._welded
        arrays = {key: layer.at(vertices) for key, layer in self.layers.items()}
        mesh = Mesh(
            name,
            self.positions.at(vertices),
            vertex_of_corner.take(triangles),
            normals=arrays.get("normals"),
            tangents=arrays.get("tangents"),
            uv_sets={key: uvs for key, uvs in arrays.items() if isinstance(key, int)},
            colours=arrays.get("colours"),
            quad_starts=quad_starts if len(quad_starts) else None,
        )
        return sanitized(mesh, loading)

    @property
    def position_indices(self) -> Indices:
        """For each vertex of `to_mesh`, which of the positions it stands at."""
        return self.positions.indices[self._welded[0]]

    def smoothed_normals(self, smoothing_groups: Indices) -> Layer:
        """Angle-weighted across the faces of one smoothing group. Faces in group 0 are flat."""
        points = self.positions.at(slice(None)).astype(np.float64)
        faces = np.repeat(np.arange(len(self.sizes)), self.sizes)
        firsts, sizes = self._starts[faces], self.sizes[faces]
        offsets: Indices = np.arange(len(points)) - firsts
        ahead, behind = (points[firsts + (offsets + step) % sizes] - points for step in (1, -1))
        normals = normalize(_sums(np.cross(points - points[firsts], ahead), faces))
        weighted = np.nan_to_num(normals[faces] * degrees_between(ahead, behind)[:, None])
        _, groups = np.unique(smoothing_groups, return_inverse=True)
        keys = groups[faces] * len(self.positions.values) + self.positions.indices
        keys = np.where(smoothing_groups[faces] == 0, -1 - faces, keys)
        _, indices = np.unique(keys, return_inverse=True)
        return Layer(normalize(_sums(weighted, indices)).astype(np.float32), indices)

    def with_layer(self, key: str | int, layer: Layer) -> "Polygons":
        return replace(self, layers=self.layers | {key: layer})

    @cached_property
    def _starts(self) -> Indices:
        return starts_of(self.sizes)

    @cached_property
    def _welded(self) -> tuple[Indices, Indices]:
        """A corner for each vertex, and each corner's vertex."""
        leaders = self._weld_corners()
        is_leader = leaders == np.arange(len(leaders), dtype=leaders.dtype)
        vertex_of_leader = np.cumsum(is_leader, dtype=np.uint32) - np.uint32(1)
        return np.flatnonzero(is_leader), vertex_of_leader.take(leaders)

    def _weld_corners(self) -> Indices:
        """For each corner, the one that stands for all that share its position and values.

        Each round picks one waiting corner at each position, and settles those that match it.
        """
        positions = self.positions.indices
        leaders = np.arange(len(positions), dtype=np.int32)
        waiting = leaders.copy()
        picked = np.empty(len(self.positions.values), np.int32)
        for _ in range(_WELD_ROUNDS):
            points = positions[waiting]
            picked[points[::-1]] = waiting[::-1]
            candidates = picked[points]
            matches = np.ones(len(waiting), bool)
            for layer in self.layers.values():
                unsure = np.flatnonzero(layer.indices[waiting] != layer.indices[candidates])
                is_equal = layer.at(waiting[unsure]) == layer.at(candidates[unsure])
                matches[unsure] &= is_equal.all(axis=1)
            leaders[waiting[matches]] = candidates[matches]
            waiting = waiting[~matches]
            if len(waiting) == 0:
                break
        return leaders


def signed_tangents(tangents: Layer, binormals: Layer, normals: Layer) -> Layer:
    """With a fourth component: -1 where the binormal opposes N x T."""
    tangent, binormal, normal = (
        each.at(slice(None))[:, :3] for each in (tangents, binormals, normals)
    )
    return with_signs(tangent, dot(np.cross(normal, tangent), binormal))


def with_signs(corner_tangents: Floats, handedness: Floats) -> Layer:
    signs = np.where(handedness < 0, np.float32(-1), np.float32(1))
    return Layer(np.column_stack([corner_tangents, signs]), np.arange(len(signs)))


def linear_colours(srgb: Floats) -> Floats:
    """RGBA with linear RGB, from sRGB vertex colours of three or four channels."""
    colours = np.ones((len(srgb), 4), np.float32)
    colours[:, : srgb.shape[1]] = np.clip(srgb, 0, 1)
    colours[:, :3] = linear_from_srgb(colours[:, :3])
    return colours


def _sums(vectors: Floats, groups: Indices) -> Floats:
    return np.column_stack([np.bincount(groups, column) for column in vectors.T])
