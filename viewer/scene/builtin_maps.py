"""The built-in normal maps. Both tile, and have green pointing up, and hold heights in alpha."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from viewer.arrays import Floats, Indices, Pixels
from viewer.scene.material import Image
from viewer.scene.normal_maps import normals_from_height
from viewer.scene.texels import encode_normals, from_floats

HEMISPHERE_RADIUS = 0.4  # in UV units, about the map's centre; so also its parallax depth
BRICKS_DEPTH = 0.02  # the parallax depth at which the bricks' heights agree with their normals

_SIZE = 512
_COURSES, _BRICKS_PER_COURSE = 8, 4
_HALF_JOINT, _SHOULDER, _DEPTH = 0.003, 0.013, 0.011  # in UV units


@cache
def builtin_map(name: str) -> Image:
    """The map that `--normal-map NAME` shows, at 16 bits."""
    pixels = {"bricks": _bricks, "hemisphere": _hemisphere}[name]()
    pixels.flags.writeable = False  # every caller shares it
    return Image(name, pixels)


@dataclass(frozen=True)
class Brickwork:
    """One tile of wall; each array is (size, size), top row first."""

    heights: Floats  # in UV units
    rise: Floats  # 0 in the mortar, 1 on a brick's face
    bricks: Indices  # the number of the nearest brick


def brickwork(size: int = _SIZE) -> Brickwork:
    """Running bond, with worn edges and each brick set a little askew."""
    u, v = texel_centres(size)
    course, y = np.divmod(v * _COURSES, 1)
    column, x = np.divmod(u * _BRICKS_PER_COURSE + course % 2 / 2 + 0.25, 1)
    bricks = (course * _BRICKS_PER_COURSE + column % _BRICKS_PER_COURSE).astype(np.intp)
    x, y = (x - 0.5) / _BRICKS_PER_COURSE, (y - 0.5) / _COURSES

    flat_x = np.maximum(np.abs(x) - (0.5 / _BRICKS_PER_COURSE - _HALF_JOINT - _SHOULDER), 0)
    flat_y = np.maximum(np.abs(y) - (0.5 / _COURSES - _HALF_JOINT - _SHOULDER), 0)
    wear = tiling_noise(size, 22, seed=1)
    rise = smoothstep(_SHOULDER, 0, np.hypot(flat_x, flat_y) + 0.0011 * wear)

    random = np.random.RandomState(2)  # unlike Generator, its stream is the same in every NumPy
    lift, tilt_x, tilt_y = random.uniform(-1, 1, (3, bricks.max() + 1))[:, bricks]
    face = _DEPTH * (1 + 0.2 * lift) + 0.02 * tilt_x * x + 0.04 * tilt_y * y + 0.0003 * wear
    grain = tiling_noise(size, 90, seed=3)
    pits = smoothstep(1.7, 3.2, grain + 0.4 * wear)
    heights = rise * (face - 0.0012 * pits) + 0.0001 * grain
    return Brickwork(heights.astype(np.float32), rise, bricks)


def texel_centres(size: int) -> tuple[Floats, Floats]:
    """u as a row and v as a column, top row first."""
    steps = (np.arange(size, dtype=np.float32) + 0.5) / size
    return steps[None, :], steps[::-1, None]


def smoothstep(start: float, end: float, values: Floats) -> Floats:
    """Eases from 0 at `start` to 1 at `end`."""
    t = np.clip((values - start) / (end - start), 0, 1)
    return t * t * (3 - 2 * t)


def tiling_noise(size: int, cycles: float | tuple[float, float], seed: int) -> Floats:
    """Smooth noise of deviation 1, with up to about this many cycles across (and down) the tile."""
    across, down = np.broadcast_to(cycles, 2)
    frequencies = np.fft.fftfreq(size, 1 / size).astype(np.float32)
    falloff = (frequencies[: size // 2 + 1] / across) ** 2 + (frequencies[:, None] / down) ** 2
    white = np.random.RandomState(seed).random_sample((size, size)).astype(np.float32) - 0.5
    noise = np.fft.irfft2(np.fft.rfft2(white) * np.exp(-falloff).astype(np.float32))
    return (noise - noise.mean()) / noise.std()


def _bricks() -> Pixels:
    heights = brickwork().heights
    normals = normals_from_height(heights[..., None], height=1, tiles=True)
    return _with_heights(normals, 1 + (heights - heights.max()) / BRICKS_DEPTH)


def _hemisphere() -> Pixels:
    """(x, y, sqrt(1 - x^2 - y^2)) within the dome, and flat around it."""
    x, y = ((each.astype(np.float64) - 0.5) / HEMISPHERE_RADIUS for each in texel_centres(_SIZE))
    z_squared = 1 - x * x - y * y
    dome = np.stack(np.broadcast_arrays(x, y, np.sqrt(np.abs(z_squared))), axis=-1)
    normals = encode_normals(np.where(z_squared[..., None] > 0, dome, [0, 0, 1]), np.uint16)
    return _with_heights(normals, np.sqrt(z_squared.clip(0)))


def _with_heights(normals: Pixels, heights: Floats) -> Pixels:
    return np.dstack([normals, from_floats(heights, np.uint16)])
