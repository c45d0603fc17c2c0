"""Which face uses each texel of a map."""

from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from viewer.arrays import Floats, Indices, Mask
from viewer.cpu.raster import fragments, signed_areas
from viewer.cpu.sampling import texel_coordinates, wrapped
from viewer.diagnose.meshes.analysis import MeshAnalysis

NO_FACE = -1
TILED = 8  # UVs that fill the map this many times over leave none of it unused


def uv_area(parts: Sequence[MeshAnalysis]) -> float:
    """How many times over the parts would fill their map."""
    return sum(
        np.abs(signed_areas(part.corner_map_uvs[part.has_valid_uvs])).sum() for part in parts
    )


def corners_on_map(part: MeshAnalysis, size: tuple[int, int]) -> Floats:
    """(T, 3, 2) texel coordinates, each face being brought home from the tile where it lies."""
    assert part.texture is not None
    wrap = np.array(part.texture.wrap)
    tiles = np.floor(part.corner_map_uvs.mean(axis=1, keepdims=True)) * (wrap != "clamp")
    uvs = part.corner_map_uvs - tiles
    return texel_coordinates(np.where((tiles % 2 == 1) & (wrap == "mirror"), 1 - uvs, uvs), size)


def face_numbers(parts: Sequence[MeshAnalysis], size: tuple[int, int]) -> Indices:
    """(height, width): the face at each texel's centre, counting on through the parts' faces."""
    width, height = size
    numbers = np.full((height, width), NO_FACE, np.int32)
    first = 0
    for part in parts:
        assert part.texture is not None
        faces, (across, down) = np.flatnonzero(part.has_valid_uvs), part.texture.wrap
        corners = corners_on_map(part, size)[faces]
        # A face too small to cover any texel's centre still has the texel that it lies in.
        middles = np.floor(corners.mean(axis=1).clip(-1, size)).astype(np.intp)
        covered = fragments(corners, (-width, -height), (2 * width, 2 * height))
        for chosen, x, y in chain([(np.arange(len(faces)), *middles.T)], covered):
            numbers[wrapped(y, height, down), wrapped(x, width, across)] = faces[chosen] + first
        first += len(part.areas)
    return numbers


def dilate(filled: Mask, count: int) -> Iterator[tuple[Indices, Indices]]:
    """Grows the mask outwards a texel at a time, yielding flat (new texels, their sources)."""
    filled = filled.copy()
    height, width = filled.shape
    padded = np.pad(filled, 1, constant_values=True)
    is_inner = padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:]
    rim = np.flatnonzero(filled & ~is_inner)
    for _ in range(count):
        rows, columns = np.divmod(rim, width)
        reached, sources = [], []
        for down, across in ((0, 1), (0, -1), (1, 0), (-1, 0)):
            y, x = (rows + down).clip(0, height - 1), (columns + across).clip(0, width - 1)
            is_new = ~filled[y, x]
            filled[y, x] = True
            reached.append((y * width + x)[is_new])
            sources.append(rim[is_new])
        rim = np.concatenate(reached)
        yield rim, np.concatenate(sources)
