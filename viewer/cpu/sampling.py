"""Points on a mesh, and the texels under them."""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats, Indices, Pixels
from viewer.scene.material import Wrap
from viewer.scene.texels import to_floats


@dataclass(frozen=True)
class Points:
    faces: Indices  # (N,)
    weights: Floats  # (N, 3), barycentric

    def blend(self, corner_values: Floats) -> Floats:
        """From (N, 3, C), the values at each point's three corners, to (N, C)."""
        return (self.weights[:, None] @ corner_values)[:, 0]


def spread(sizes: Floats, count: int) -> Indices:
    """`count` indices, each turning up in proportion to its size; none if all sizes are zero."""
    ends = np.cumsum(sizes, dtype=np.float64)
    if not len(ends) or ends[-1] <= 0:
        return np.zeros(0, np.intp)
    return np.searchsorted(ends, (np.arange(count) + 0.5) / count * ends[-1])


def scatter(areas: Floats, count: int) -> Points:
    """Points spread evenly over the faces; the same ones on every run."""
    faces = spread(areas, count)
    return Points(faces, np.random.default_rng(0).dirichlet((1, 1, 1), len(faces)))


def texel_coordinates(uvs: Floats, size: tuple[int, int]) -> Floats:
    """Columns and rows from the top left corner."""
    return uvs * np.array([size[0], -size[1]], np.float64) + (0, size[1])


def wrapped(indices: Indices, count: int, mode: Wrap) -> Indices:
    if mode == "clamp":
        return indices.clip(0, count - 1)
    if mode == "repeat":
        return indices % count
    folded = indices % (2 * count)
    return np.minimum(folded, 2 * count - 1 - folded)


def nearest(pixels: Pixels, uvs: Floats, wrap: tuple[Wrap, Wrap]) -> Pixels:
    """(N, channels), as stored."""
    columns, rows = np.floor(_coordinates(pixels, uvs)).astype(np.int64).T
    return _fetch(pixels, columns, rows, wrap)


def bilinear(pixels: Pixels, uvs: Floats, wrap: tuple[Wrap, Wrap]) -> Floats:
    """(N, channels), from 0 to 1."""
    whole, fraction = np.divmod(_coordinates(pixels, uvs) - 0.5, 1)
    (columns, rows), across, down = whole.astype(np.int64).T, fraction[:, :1], fraction[:, 1:]

    def along(rows: Indices) -> Floats:
        left, right = (to_floats(_fetch(pixels, columns + step, rows, wrap)) for step in (0, 1))
        return left + (right - left) * across

    return np.nan_to_num(along(rows) * (1 - down) + along(rows + 1) * down, posinf=0, neginf=0)


def _coordinates(pixels: Pixels, uvs: Floats) -> Floats:
    coordinates = texel_coordinates(uvs, (pixels.shape[1], pixels.shape[0]))
    return coordinates.clip(-1e15, 1e15)  # so that they fit an integer


def _fetch(pixels: Pixels, columns: Indices, rows: Indices, wrap: tuple[Wrap, Wrap]) -> Pixels:
    height, width = pixels.shape[:2]
    return pixels[wrapped(rows, height, wrap[1]), wrapped(columns, width, wrap[0])]
