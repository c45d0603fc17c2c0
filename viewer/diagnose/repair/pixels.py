"""Changes to a whole map that need no mesh. Each keeps the depth, and any alpha."""

from collections.abc import Callable

import numpy as np

from viewer.arrays import Floats, Pixels, normalize
from viewer.diagnose.maps.encoding import Encoding
from viewer.scene.normal_maps import DEFAULT_HEIGHT, normals_from_height
from viewer.scene.texels import decode_normals, encode_normals, from_floats, to_floats
from viewer.tangents.blocks import for_each_block


def with_green_inverted(pixels: Pixels) -> Pixels:
    """Exact: doing it twice gives the same pixels."""
    inverted = pixels.copy()
    white = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
    inverted[..., 1] = white - pixels[..., 1]
    return inverted


def as_plain_normals(pixels: Pixels, encoding: Encoding) -> Pixels:
    """The same vectors as linear x, y and z."""
    if encoding is Encoding.NORMALS:
        return pixels
    keeps_alpha = pixels.shape[2] == 4 and encoding is not Encoding.X_IN_ALPHA
    return _mapped(pixels, encoding.decode, keeps_alpha)


def normalised(pixels: Pixels) -> Pixels:
    """Texels that face backwards are background, and stay."""

    def to_unit_length(texels: Pixels) -> Floats:
        vectors = decode_normals(texels)
        return np.where(vectors[:, 2:] > 0.01, normalize(vectors), vectors)

    return _mapped(pixels, to_unit_length, keeps_alpha=pixels.shape[2] == 4)


def from_height(pixels: Pixels, height: float = DEFAULT_HEIGHT) -> Pixels:
    return from_floats(to_floats(normals_from_height(pixels, height)), pixels.dtype)


def _mapped(pixels: Pixels, decode: Callable[[Pixels], Floats], keeps_alpha: bool) -> Pixels:
    texels = pixels.reshape(-1, pixels.shape[2])
    result = texels.copy() if keeps_alpha else np.empty((len(texels), 3), pixels.dtype)

    def map_block(block: slice) -> None:
        result[block, :3] = encode_normals(decode(texels[block]), pixels.dtype)

    for_each_block(len(texels), map_block)
    return result.reshape(*pixels.shape[:2], -1)
