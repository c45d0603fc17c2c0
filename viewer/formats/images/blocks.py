"""Block-compressed textures: BC1 to BC7, ETC2, EAC and ASTC."""

from typing import NamedTuple

import numpy as np
from PIL import Image

from viewer.arrays import Pixels
from viewer.formats.images.pillow import to_array
from viewer.formats.isolation import run_isolated
from viewer.formats.problems import require_decoder
from viewer.scene.texels import from_floats

# In the order in which Vulkan numbers them.
ASTC_FOOTPRINTS = (
    (4, 4), (5, 4), (5, 5), (6, 5), (6, 6), (8, 5), (8, 6),
    (8, 8), (10, 5), (10, 6), (10, 8), (10, 10), (12, 10), (12, 12),
)  # fmt: skip


class _Format(NamedTuple):
    block_bytes: int
    channels: int
    decoder: str  # its name in the library that decodes it
    footprint: tuple[int, int] = (4, 4)


_FORMATS = {
    "bc1": _Format(8, 4, "BC1"),
    "bc2": _Format(16, 4, "BC2"),
    "bc3": _Format(16, 4, "BC3"),
    "bc4": _Format(8, 1, "BC4"),
    "bc4-signed": _Format(8, 1, "BC5S"),
    "bc5": _Format(16, 2, "BC5"),
    "bc5-signed": _Format(16, 2, "BC5S"),
    "bc6h": _Format(16, 3, "BC6HU"),
    "bc6h-signed": _Format(16, 3, "BC6HS"),
    "bc7": _Format(16, 4, "BC7"),
    "etc2": _Format(8, 3, "decode_etc2"),
    "etc2-a1": _Format(8, 4, "decode_etc2a1"),
    "etc2-a8": _Format(16, 4, "decode_etc2a8"),
    "eac-r11": _Format(8, 1, "decode_eacr"),
    "eac-r11-signed": _Format(8, 1, "decode_eacr_signed"),
    "eac-rg11": _Format(16, 2, "decode_eacrg"),
    "eac-rg11-signed": _Format(16, 2, "decode_eacrg_signed"),
} | {f"astc{x}x{y}": _Format(16, 4, "decode_astc", (x, y)) for x, y in ASTC_FOOTPRINTS}


def count_block_bytes(block_format: str, width: int, height: int) -> int:
    across, down = _FORMATS[block_format].footprint
    return -(-width // across) * -(-height // down) * _FORMATS[block_format].block_bytes


def decode_blocks(data: bytes, block_format: str, width: int, height: int) -> Pixels:
    """As many channels as the format has. Signed values are moved to 0 to 1, but not BC6H's."""
    layout = _FORMATS[block_format]
    if block_format.startswith("bc6h"):
        require_decoder("imagecodecs", "imagecodecs", "BC6H")
        decode = _decode_bc6h
    elif block_format.startswith("bc"):
        return _decode_with_pillow(data, layout, width, height)
    else:
        require_decoder("texture2ddecoder", "texture2ddecoder", "ETC and ASTC")
        decode = _decode_etc_or_astc
    what, result_bytes = block_format.upper(), 6 * width * height
    return run_isolated(decode, data, layout, width, height, what=what, result_bytes=result_bytes)


def _decode_with_pillow(data: bytes, layout: _Format, width: int, height: int) -> Pixels:
    is_signed = layout.decoder == "BC5S"
    if is_signed and layout.channels == 1:  # Pillow lacks signed BC4, which is half of signed BC5
        data = np.frombuffer(data, np.uint64).repeat(2).tobytes()
    mode = {"BC4": "L", "BC5": "RGB", "BC5S": "RGB"}.get(layout.decoder, "RGBA")
    arguments = int(layout.decoder[2]), layout.decoder
    image = Image.frombytes(mode, (width, height), data, "bcn", arguments)
    pixels = to_array(image)[..., : layout.channels]
    if is_signed:  # Pillow adds 128 to values that run from -127 to 127
        return from_floats((pixels - np.float32(1)) / 254, np.uint16)
    return pixels


def _decode_bc6h(data: bytes, layout: _Format, width: int, height: int) -> Pixels:
    import imagecodecs

    whole_blocks = height + -height % 4, width + -width % 4, 3
    kind = imagecodecs.BCN.FORMAT[layout.decoder]
    return np.asarray(imagecodecs.bcn_decode(data, kind, shape=whole_blocks))[:height, :width]


def _decode_etc_or_astc(data: bytes, layout: _Format, width: int, height: int) -> Pixels:
    import texture2ddecoder

    footprint = layout.footprint if layout.decoder == "decode_astc" else ()
    bgra = getattr(texture2ddecoder, layout.decoder)(data, width, height, *footprint)
    order = [2, 1, 0, 3][: layout.channels]
    return np.frombuffer(bgra, np.uint8).reshape(height, width, 4)[..., order]
