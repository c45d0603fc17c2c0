"""DDS: the top level of the first face.

Pillow decodes the blocks. Its own DDS reader gives BC5 an empty blue, knows few of the
uncompressed layouts, and reads those a pixel at a time.
"""

import struct
from typing import NamedTuple

import numpy as np
from PIL import Image

from viewer.arrays import Pixels
from viewer.formats.images.pillow import to_array
from viewer.formats.problems import DamagedError, ReadError, quoted
from viewer.scene.normal_maps import is_swizzled
from viewer.scene.texels import from_floats

_HEADER = struct.Struct("<12xII60xI4sI4I20x")  # height, width, flags, code, bits, four masks
_DX10_HEADER = struct.Struct("<I16x")
_HAS_ALPHA, _HAS_CODE, _IS_SIGNED = 0x1, 0x4, 0x80000


class _Blocks(NamedTuple):
    name: str
    size: int  # bytes for 4 x 4 pixels
    mode: str
    channels: int


class _Plain(NamedTuple):
    dtype: str
    samples: int
    order: tuple[int, ...]  # which samples are red, green, blue and alpha


_BC1, _BC2, _BC3 = (_Blocks(f"BC{n}", size, "RGBA", 4) for n, size in ((1, 8), (2, 16), (3, 16)))
_BC4 = _Blocks("BC4", 8, "L", 1)
_BC5, _BC5_SIGNED = _Blocks("BC5", 16, "RGB", 2), _Blocks("BC5S", 16, "RGB", 2)
_BC7 = _Blocks("BC7", 16, "RGBA", 4)
_RGBA16, _RGBA_HALF, _RGBA_FLOAT = (_Plain(t, 4, (0, 1, 2, 3)) for t in ("<u2", "<f2", "<f4"))

# By four-character code, or by the Direct3D 9 format number that may stand in its place.
_LEGACY_LAYOUTS: dict[bytes, _Blocks | _Plain] = {
    b"DXT1": _BC1, b"DXT2": _BC2, b"DXT3": _BC2, b"DXT4": _BC3, b"DXT5": _BC3, b"RXGB": _BC3,
    b"ATI1": _BC4, b"BC4U": _BC4, b"ATI2": _BC5, b"BC5U": _BC5, b"BC5S": _BC5_SIGNED,
    b"\x24\0\0\0": _RGBA16, b"\x71\0\0\0": _RGBA_HALF, b"\x74\0\0\0": _RGBA_FLOAT,
}  # fmt: skip
_DXGI_LAYOUTS: dict[tuple[int, ...], _Blocks | _Plain] = {  # typeless, linear and sRGB alike
    (70, 71, 72): _BC1,
    (73, 74, 75): _BC2,
    (76, 77, 78): _BC3,
    (79, 80): _BC4,
    (82, 83): _BC5,
    (84,): _BC5_SIGNED,
    (97, 98, 99): _BC7,
    (2,): _RGBA_FLOAT,
    (10,): _RGBA_HALF,
    (11,): _RGBA16,
    (27, 28, 29): _Plain("u1", 4, (0, 1, 2, 3)),
    (35,): _Plain("<u2", 2, (0, 1)),
    (48, 49): _Plain("u1", 2, (0, 1)),
    (56,): _Plain("<u2", 1, (0,)),
    (60, 61): _Plain("u1", 1, (0,)),
    (87, 90, 91): _Plain("u1", 4, (2, 1, 0, 3)),
    (88, 92, 93): _Plain("u1", 4, (2, 1, 0)),
}


def size(data: bytes) -> tuple[int, int]:
    if len(data) < _HEADER.size:
        raise DamagedError("it ends inside its header")
    height, width = _HEADER.unpack_from(data)[:2]
    return width, height


def decode(data: bytes) -> Pixels:
    """Two channels for BC5 and for DXT5nm, which hold only x and y."""
    width, height = size(data)
    layout, offset = _layout(data)
    if isinstance(layout, _Plain):
        body = _body(
            data, offset, width * height * layout.samples * np.dtype(layout.dtype).itemsize
        )
        return np.frombuffer(body, layout.dtype).reshape(height, width, -1).take(layout.order, 2)
    body = _body(data, offset, -(-width // 4) * -(-height // 4) * layout.size)
    pixels = _decode_blocks(body, layout, width, height)
    if layout == _BC5_SIGNED:  # Pillow adds 128 to values that run from -127 to 127
        return from_floats((pixels - np.float32(1)) / 254, np.uint16)
    return pixels[..., 3::-2] if layout in (_BC3, _BC7) and is_swizzled(pixels) else pixels


def _layout(data: bytes) -> tuple[_Blocks | _Plain, int]:
    """How the pixels are stored, and where they start."""
    _, _, flags, code, bits, *masks = _HEADER.unpack_from(data)
    if not flags & _HAS_CODE:
        return _masked_layout(flags, bits, masks), _HEADER.size
    if code in _LEGACY_LAYOUTS:
        return _LEGACY_LAYOUTS[code], _HEADER.size
    if code != b"DX10":
        raise _unsupported(quoted(code.decode("latin-1")))
    (number,) = _DX10_HEADER.unpack(_body(data, _HEADER.size, _DX10_HEADER.size))
    for numbers, layout in _DXGI_LAYOUTS.items():
        if number in numbers:
            return layout, _HEADER.size + _DX10_HEADER.size
    raise _unsupported(f"DXGI {number}")


def _masked_layout(flags: int, bits: int, masks: list[int]) -> _Plain:
    *colours, alpha = masks
    used = [mask for mask in dict.fromkeys(colours) if mask]
    if flags & _HAS_ALPHA and len(used) == 3:
        used.append(alpha)
    for depth, dtype in ((8, "u1"), (16, "<u2")):
        samples = [(2**depth - 1) << shift for shift in range(0, min(bits, 32), depth)]
        if used and set(used) <= set(samples) and not flags & _IS_SIGNED:
            return _Plain(dtype, len(samples), tuple(map(samples.index, used)))
    raise _unsupported(f"{bits} bits, packed or signed")


def _decode_blocks(body: memoryview, layout: _Blocks, width: int, height: int) -> Pixels:
    arguments = int(layout.name[2]), layout.name
    image = Image.frombytes(layout.mode, (width, height), bytes(body), "bcn", arguments)
    return to_array(image)[..., : layout.channels]


def _body(data: bytes, offset: int, length: int) -> memoryview:
    if offset + length > len(data):
        raise DamagedError(f"it is cut short at {len(data):,} of {offset + length:,} bytes")
    return memoryview(data)[offset : offset + length]


def _unsupported(name: str) -> ReadError:
    return ReadError(f"has a DDS format that is not supported ({name}). Save it as BC5 or PNG.")
