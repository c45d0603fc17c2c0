"""Splits polygons into triangles, keeping their order and winding."""

from typing import Any

import numpy as np

from viewer.arrays import Floats, Indices, dot, starts_of
from viewer.formats import limits

_MIN_ARRAY_POINTS = 24  # fewer are tested faster one by one


def triangulate(positions: Floats, corners: Indices, sizes: Indices) -> tuple[Indices, Indices]:
    """(T, 3) indices into `corners`, and the first triangle of each quad.

    `corners` lists every polygon's vertices in turn, and `sizes`, each at least 3, says how many.
    A convex polygon fans out from its first corner, so a quad is cut from first to third.
    """
    if len(corners) == 3 * len(sizes):
        return np.arange(len(corners), dtype=np.int32).reshape(-1, 3), np.zeros(0, np.intp)
    starts = starts_of(sizes)
    first_triangles = starts - 2 * np.arange(len(sizes))
    triangles = np.empty((len(corners) - 2 * len(sizes), 3), np.int32)
    triangles[:, 0] = np.repeat(starts, sizes - 2)
    triangles[:, 1] = np.arange(len(triangles)) + np.repeat(starts - first_triangles + 1, sizes - 2)
    triangles[:, 2] = triangles[:, 1] + 1

    points = positions.take(corners.take(triangles.T), axis=0)
    crosses = np.cross(points[1] - points[0], points[2] - points[0]).astype(np.float64)
    normals = np.add.reduceat(crosses, first_triangles)
    facing = dot(crosses, np.repeat(normals, sizes - 2, axis=0))
    # A fan is wrong if one of its triangles faces backwards, and poor if one has no area.
    is_unfit = np.logical_or.reduceat(facing <= 0, first_triangles) & (dot(normals, normals) > 0)

    quads = np.flatnonzero(is_unfit & (sizes == 4))
    is_folded = np.minimum(facing[first_triangles[quads]], facing[first_triangles[quads] + 1]) < 0
    _cut_from_second_corner(triangles, first_triangles[quads[is_folded]])
    for face in np.flatnonzero(is_unfit & (sizes > 4)):
        start, size, first = starts[face], sizes[face], first_triangles[face]
        outline = _flattened(positions[corners[start : start + size]], normals[face])
        triangles[first : first + size - 2] = start + _clip_ears(outline)
    return triangles, first_triangles[sizes == 4]


def _cut_from_second_corner(triangles: Indices, quad_starts: Indices) -> None:
    first_corners = triangles[quad_starts, :1]
    triangles[quad_starts] = first_corners + np.array([1, 2, 3])
    triangles[quad_starts + 1] = first_corners + np.array([1, 3, 0])


def _flattened(points: Floats, normal: Floats) -> list[complex]:
    """The outline seen along its normal's largest axis, so that it runs anticlockwise."""
    axis = int(np.abs(normal).argmax())
    x, y = points[:, (axis + 1) % 3], points[:, (axis + 2) % 3] * np.sign(normal[axis])
    return (x + 1j * y).tolist()


def _clip_ears(outline: list[complex]) -> Indices:
    """(N - 2, 3). Where no ear is left, as in an outline that crosses itself, a fan ends it."""
    limits.POLYGON_CORNERS.check(len(outline))
    count = len(outline)
    before, after = [(i - 1) % count for i in range(count)], [(i + 1) % count for i in range(count)]
    reflex = _ReflexCorners(outline)
    triangles: list[tuple[int, int, int]] = []
    # Clipping an ear can only make ears of its neighbours, so only they are tried again.
    untried = dict.fromkeys(range(count))
    corner = 0
    while untried and len(triangles) < count - 3:
        batch, untried = untried, {}
        for tip in batch:
            if tip in untried or len(triangles) == count - 3:
                continue  # its neighbour was just clipped: waiting a round avoids slivers
            left, right = before[tip], after[tip]
            a, b, c = outline[left], outline[tip], outline[right]
            if _turn(a, b, c) > 0 and not reflex.any_within(a, b, c):
                triangles.append((left, tip, right))
                after[left], before[right] = right, left
                untried[left] = untried[right] = None
                corner = right
    left = before[corner]
    while after[corner] != left:
        triangles.append((left, corner, after[corner]))
        corner = after[corner]
    return np.array(triangles)


class _ReflexCorners:
    """The corners that turn inwards or not at all: only they can lie within a would-be ear."""

    def __init__(self, outline: list[complex]) -> None:
        neighbours = zip(outline[-1:] + outline, outline, outline[1:] + outline[:1], strict=False)
        self._points = [b for a, b, c in neighbours if _turn(a, b, c) <= 0]
        self._array = np.array(self._points)

    def any_within(self, a: complex, b: complex, c: complex) -> bool:
        if len(self._points) < _MIN_ARRAY_POINTS:
            return any(_is_within(point, a, b, c) for point in self._points)
        return bool(_is_within(self._array, a, b, c).any())


def _is_within(point: Any, a: complex, b: complex, c: complex) -> Any:
    """For one point or an array: inside the triangle or on an edge, but not on a corner."""
    inside = (_turn(a, b, point) >= 0) & (_turn(b, c, point) >= 0) & (_turn(c, a, point) >= 0)
    return inside & (point != a) & (point != b) & (point != c)


def _turn(a: complex, b: complex, c: Any) -> Any:
    """Positive where a, b, c run anticlockwise."""
    return ((b - a).conjugate() * (c - a)).imag
