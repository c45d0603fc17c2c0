"""Turns what people use as normal maps (two channels, swizzled, heights) into x, y and z."""

from dataclasses import replace

import numpy as np

from viewer.arrays import Floats, Pixels, length, normalize
from viewer.scene.encoding import identify
from viewer.scene.material import Image
from viewer.scene.texels import decode_normals, encode_normals, rebuilt_z, to_floats

# A height map does not say how tall it is. This is white above black, in widths of the map.
DEFAULT_HEIGHT = 0.02
_LOSSY_NOISE = 0.03  # how far JPEG and block compression move a channel that should be constant
_SAMPLE_SIZE = 65_536
_TEXELS_PER_BAND = 1 << 20  # bounds the float temporaries of a large map


def as_normal_map(image: Image) -> Image:
    """The image itself if it holds x, y and z; otherwise normals derived from it."""
    encoding = identify(image.pixels)
    if not encoding.needs_deriving:
        return image
    derive = encoding.as_plain_normals if encoding.kind == "tangent" else normals_from_height
    return replace(image, pixels=derive(image.pixels), derived_from=image)


def with_rebuilt_z(pixels: Pixels) -> Pixels:
    """RGB at the same depth: the first two channels, and the z that gives unit length."""
    rebuilt = np.empty((*pixels.shape[:2], 3), pixels.dtype)
    rebuilt[..., :2] = pixels[..., :2]
    for rows in _bands(pixels):
        xy = to_floats(pixels[rows, :, :2]) * 2 - 1
        rebuilt[rows, :, 2] = encode_normals(rebuilt_z(xy), pixels.dtype)
    return rebuilt


def normals_from_height(
    pixels: Pixels, height: float = DEFAULT_HEIGHT, *, tiles: bool | None = None
) -> Pixels:
    """16-bit, green-up normals of the first channel. White is `height` map widths above black.

    Slopes are taken across the map's edges if it `tiles`; None decides that from the pixels.
    """
    heights = to_floats(pixels[..., 0])
    padded = _with_border_rows(_with_border_rows(heights, tiles).T, tiles).T
    gain = np.float32(height * pixels.shape[1] / 2)  # central differences span two texels
    normals = np.empty((*heights.shape, 3), np.uint16)
    for rows in _bands(pixels):
        band = padded[rows.start : rows.stop + 2]
        x = (band[1:-1, :-2] - band[1:-1, 2:]) * gain
        y = (band[2:, 1:-1] - band[:-2, 1:-1]) * gain  # rows run down, y runs up
        normals[rows] = encode_normals(normalize(np.stack([x, y, np.ones_like(x)], -1)), np.uint16)
    return normals


def is_grey(pixels: Pixels) -> bool:
    if pixels.shape[2] < 3:
        return pixels.shape[2] == 1
    return _nearly_all(np.ptp(to_floats(_sample(pixels)[:, :3]), axis=1) < _LOSSY_NOISE)


def lacks_z(pixels: Pixels) -> bool:
    """Whether red and green hold x and y, with blue absent or empty."""
    if pixels.shape[2] < 3:
        return pixels.shape[2] == 2
    texels = to_floats(_sample(pixels))
    painted = texels[texels[:, :2].max(axis=1) > _LOSSY_NOISE]  # bakers leave gutters black
    return _nearly_all(texels[:, 2] < 2 * _LOSSY_NOISE) and _could_be_xy(painted[:, :2])


def is_swizzled(pixels: Pixels) -> bool:
    """Whether this is DXT5nm: x in alpha, y in green, and red empty, full or a copy of green."""
    if pixels.shape[2] < 4:
        return False
    texels = to_floats(_sample(pixels))
    red = texels[:, 0]
    red_is_spare = _nearly_all(np.minimum(red, 1 - red) < _LOSSY_NOISE) or is_grey(pixels)
    is_height_throughout = np.array_equal(texels[:, 1], texels[:, 3])
    return red_is_spare and not is_height_throughout and _could_be_xy(texels[:, 3::-2])


def holds_normals(pixels: Pixels) -> bool:
    """Whether RGB pixels gather about +z or, in object space, are unit and point all ways."""
    texels = _sample(pixels)
    normals = decode_normals(texels[to_floats(texels[:, :3]).max(axis=1) > _LOSSY_NOISE])
    if len(normals) == 0:
        return False
    # Generous, since a damaged normal map should still be shown and diagnosed as one.
    x, y, z = np.median(normals, axis=0)
    faces_out = z > 0.6 and max(abs(x), abs(y)) < 0.6 and abs(x - y) < 0.25
    are_unit = np.mean(np.abs(length(normals) - 1) < 0.1) > 0.8
    return bool(faces_out or (are_unit and length(normals.mean(axis=0)) < 0.5))


def holds_signed_normals(pixels: Pixels) -> bool:
    """Whether float pixels are the normals themselves, from -1 to 1, and not their encoding."""
    vectors = _sample(pixels)
    vectors = vectors[vectors.any(axis=1)]
    if len(vectors) == 0:
        return False
    are_unit = vectors.shape[1] == 3 and _nearly_all(np.abs(length(vectors) - 1) < 0.01)
    return are_unit or bool((vectors < -2 * _LOSSY_NOISE).mean() > 0.01)


def _could_be_xy(channels: Floats) -> bool:
    """Whether two channels stay within the unit disc, and gather about its centre."""
    xy = channels * 2 - 1
    return len(xy) > 0 and _nearly_all(length(xy) < 1.1) and np.abs(xy.mean(axis=0)).max() < 0.7


def _nearly_all(holds: Pixels) -> bool:
    return bool(holds.mean() > 0.99)


def _sample(pixels: Pixels) -> Pixels:
    """(N, channels): texels on an even grid over the image."""
    step = int(np.sqrt(pixels.shape[0] * pixels.shape[1] / _SAMPLE_SIZE)) | 1  # odd: no aliasing
    return pixels[::step, ::step].reshape(-1, pixels.shape[2])


def _bands(pixels: Pixels) -> list[slice]:
    rows = max(1, _TEXELS_PER_BAND // pixels.shape[1])
    return [slice(top, top + rows) for top in range(0, len(pixels), rows)]


def _with_border_rows(heights: Floats, tiles: bool | None) -> Floats:
    """One more row above and below: the far edge's if the map tiles, else the slope continued."""
    if tiles is None:
        tiles = _edges_meet(heights)
    if tiles:
        return np.pad(heights, ((1, 1), (0, 0)), mode="wrap")
    return np.pad(heights, ((1, 1), (0, 0)), mode="reflect", reflect_type="odd")


def _edges_meet(heights: Floats) -> bool:
    """Whether the step from the last row to the first is like the steps beside it."""
    steps = np.abs(np.diff(heights.take([-2, -1, 0, 1], axis=0, mode="wrap"), axis=0)).mean(axis=1)
    return bool(steps[1] <= 2 * max(steps[0], steps[2]))
