"""A scan-line rasteriser, for UV islands and for pictures made without OpenGL.

Corners are (T, 3, 2) pixel coordinates, x then y; pixel (0, 0) has its centre at (0.5, 0.5).
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from viewer.arrays import Floats, Indices, starts_of

_BATCH = 1 << 20  # rows or pixels in flight at once, which bounds the memory


def signed_areas(corners: Floats) -> Floats:
    """Positive where the corners run from +x towards +y."""
    first, second = (np.subtract(corners[:, i], corners[:, 0], dtype=np.float64) for i in (1, 2))
    return (first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0]) / 2


def barycentrics(corners: Floats, x: Floats, y: Floats) -> Floats:
    """(N, 3) weights of one point in each triangle; some are negative if it lies outside."""
    across, down = corners[..., 0] - x[:, None], corners[..., 1] - y[:, None]
    after, before = [1, 2, 0], [2, 0, 1]
    areas = across[:, after] * down[:, before] - down[:, after] * across[:, before]
    totals = areas.sum(axis=1, keepdims=True)
    return np.divide(areas, totals, out=np.full_like(areas, 1 / 3), where=totals != 0)


def fragments(
    corners: Floats, low: tuple[int, int], high: tuple[int, int]
) -> Iterator[tuple[Indices, Indices, Indices]]:
    """Batches of (triangle, x, y) for each pixel centre covered, from `low` to before `high`."""
    for triangles, first_x, y, counts in spans(corners, low, high):
        yield np.repeat(triangles, counts), expand_ranges(first_x, counts), np.repeat(y, counts)


def spans(
    corners: Floats, low: tuple[int, int], high: tuple[int, int]
) -> Iterator[tuple[Indices, Indices, Indices, Indices]]:
    """Batches of (triangle, first x, y, pixel count) for each row of each triangle, in order."""
    # With every edge running downwards, two triangles round their shared edge alike: no cracks.
    corners = np.take_along_axis(corners, corners[..., 1:].argsort(axis=1), axis=1)
    first_y, row_counts = _pixel_range(corners[:, 0, 1], corners[:, 2, 1], low[1], high[1])
    for faces in _batches(row_counts):
        triangles = np.repeat(np.arange(faces.start, faces.stop), row_counts[faces])
        y = expand_ranges(first_y[faces], row_counts[faces])
        first_x, counts = _pixel_range(*_crossings(corners[triangles], y + 0.5), low[0], high[0])
        for rows in _batches(counts):
            yield triangles[rows], first_x[rows], y[rows], counts[rows]


def expand_ranges(firsts: Indices, counts: Indices) -> Indices:
    """Every member of every range: firsts (3, 7) and counts (2, 3) give 3, 4, 7, 8, 9."""
    members = np.repeat(firsts - starts_of(counts), counts)
    members += np.arange(len(members))
    return members


def _pixel_range(start: Floats, end: Floats, low: int, high: int) -> tuple[Indices, Indices]:
    """The first pixel whose centre is in each interval, and how many are."""
    first, stop = (np.ceil(edge - 0.5).clip(low, high).astype(np.intp) for edge in (start, end))
    return first, np.maximum(stop - first, 0)


def _crossings(corners: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Where each scan line enters and leaves its triangle."""
    left, right = np.full(len(y), np.inf), np.full(len(y), -np.inf)
    for tail, head in ((0, 1), (1, 2), (0, 2)):
        (x0, y0), (x1, y1) = corners[:, tail].T, corners[:, head].T
        crosses = (y0 <= y) != (y1 <= y)
        x = x0 + (x1 - x0) * (y - y0) / np.where(crosses, y1 - y0, 1)
        np.minimum(left, x, out=left, where=crosses)
        np.maximum(right, x, out=right, where=crosses)
    return left, right


def _batches(counts: Indices) -> Iterator[slice]:
    """Slices whose counts add up to about `_BATCH`, and never to nothing."""
    cuts = np.searchsorted(np.cumsum(counts), np.arange(_BATCH, counts.sum(), _BATCH))
    for start, stop in pairwise([0, *cuts.tolist(), len(counts)]):
        if counts[start:stop].any():
            yield slice(start, stop)
