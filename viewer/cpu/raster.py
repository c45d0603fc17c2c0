"""A scan-line rasteriser, for UV islands and for pictures made without OpenGL.

Corners are (T, 3, 2) pixel coordinates, x then y; pixel (0, 0) has its centre at (0.5, 0.5).
"""

from collections.abc import Iterator

import numpy as np

from viewer.arrays import Floats, Indices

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
    heights = corners[..., 1]
    rows = _pixel_range(heights.min(axis=1), heights.max(axis=1), low[1], high[1])
    for triangles, y in _expanded(*rows):
        columns = _pixel_range(*_crossings(corners[triangles], y + 0.5), low[0], high[0])
        for spans, x in _expanded(*columns):
            yield triangles[spans], x, y[spans]


def _pixel_range(start: Floats, end: Floats, low: int, high: int) -> tuple[Indices, Indices]:
    """The first pixel whose centre is in each interval, and how many are."""
    first, stop = (np.ceil(edge - 0.5).clip(low, high).astype(np.intp) for edge in (start, end))
    return first, np.maximum(stop - first, 0)


def _crossings(corners: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Where each scan line enters and leaves its triangle."""
    left, right = np.full(len(y), np.inf), np.full(len(y), -np.inf)
    for tail, head in ((0, 1), (1, 2), (2, 0)):
        (x0, y0), (x1, y1) = corners[:, tail].T, corners[:, head].T
        crosses = (y0 <= y) != (y1 <= y)
        x = x0 + (x1 - x0) * (y - y0) / np.where(crosses, y1 - y0, 1)
        np.minimum(left, x, out=left, where=crosses)
        np.maximum(right, x, out=right, where=crosses)
    return left, right


def _expanded(firsts: Indices, counts: Indices) -> Iterator[tuple[Indices, Indices]]:
    """Batches of (range's number, member) for every member of every range."""
    ends = np.cumsum(counts)
    cuts = np.searchsorted(ends, np.arange(_BATCH, counts.sum(), _BATCH))
    for batch in np.split(np.arange(len(counts)), cuts):
        if len(owners := np.repeat(batch, counts[batch])):
            starts = ends[owners] - counts[owners]
            yield owners, firsts[owners] + np.arange(len(owners)) + starts[0] - starts
