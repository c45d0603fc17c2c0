"""PNG, through libspng: Pillow cuts 16-bit colour to 8 bits, and is half as fast."""

import struct
import zlib

import numpy as np

from viewer.arrays import Pixels
from viewer.formats.limits import DEFLATE_RATIO
from viewer.formats.problems import DamagedError
from viewer.scene.texels import from_floats

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_HEADER_END = 33  # of the signature and the IHDR chunk
_HEADER = struct.Struct(">12x4sIIBB")  # chunk name, width, height, bits per sample, colour type
_GREY, _RGB, _PALETTE, _GREY_ALPHA, _RGBA = 0, 2, 3, 4, 6
_SAMPLES = {_GREY: 1, _RGB: 3, _PALETTE: 1, _GREY_ALPHA: 2, _RGBA: 4}
_UP_FILTER = 2


def size(data: bytes) -> tuple[int, int]:
    return _header(data)[:2]


def decode(data: bytes) -> Pixels:
    width, height, bits, colour_type = _header(data)
    if width * height * bits * _SAMPLES[colour_type] > 8 * DEFLATE_RATIO * len(data):
        raise DamagedError(f"{len(data):,} bytes cannot hold {width} x {height} pixels")
    if bits <= 8 and _has_transparency_chunk(data):
        from viewer.formats.images import pillow  # pyspng ignores that chunk

        return pillow.decode(data)
    if colour_type in (_GREY_ALPHA, _RGBA):
        return _spng_decode(data, "RGBA16" if bits == 16 else "RGBA8")
    if colour_type == _GREY:
        return _spng_decode(data, "GA16" if bits == 16 else "G8")[..., :1]
    return _spng_decode(data, "RGBA16" if bits == 16 else "RGB8")[..., :3]


def encode(pixels: Pixels, file_format: str) -> bytes:
    if pixels.dtype.kind == "f":
        pixels = from_floats(pixels, np.uint16)
    height, width, channels = pixels.shape
    rows = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder(">")).reshape(height, -1)
    filtered = np.diff(rows.view(np.uint8), axis=0, prepend=np.uint8(0))
    colour_type = {1: _GREY, 3: _RGB, 4: _RGBA}[channels]
    header = struct.pack(">IIBB3x", width, height, 8 * pixels.itemsize, colour_type)
    body = zlib.compress(np.insert(filtered, 0, _UP_FILTER, axis=1).tobytes(), level=4)
    return _SIGNATURE + _chunk(b"IHDR", header) + _chunk(b"IDAT", body) + _chunk(b"IEND", b"")


def _header(data: bytes) -> tuple[int, int, int, int]:
    if len(data) < _HEADER.size:
        raise DamagedError("it ends inside its header")
    name, width, height, bits, colour_type = _HEADER.unpack_from(data)
    if name != b"IHDR" or colour_type not in _SAMPLES:
        raise DamagedError("its PNG header is not valid")
    return width, height, bits, colour_type


def with_text(png: bytes, keyword: str, text: str) -> bytes:
    """The file with a text chunk straight after its header."""
    chunk = _chunk(b"tEXt", f"{keyword}\0{text}".encode("latin-1"))
    return png[:_HEADER_END] + chunk + png[_HEADER_END:]


def find_text(png: bytes, keyword: str) -> bytes | None:
    """What the text chunk with this keyword holds."""
    name = f"tEXt{keyword}\0".encode("latin-1")
    if (start := png.find(name, _HEADER_END)) < 0:
        return None
    return png[start + len(name) : start + 4 + int.from_bytes(png[start - 4 : start])]


def _has_transparency_chunk(data: bytes) -> bool:
    offset = len(_SIGNATURE)
    while (name := data[offset + 4 : offset + 8]).isalpha() and name not in (b"IDAT", b"tRNS"):
        offset += 12 + int.from_bytes(data[offset : offset + 4])
    return name == b"tRNS"


def _spng_decode(data: bytes, layout: str) -> Pixels:
    from pyspng import _pyspng_c as spng  # pyspng.load cannot ask for the 16-bit layouts

    try:
        return spng.spng_decode_image_bytes(data, getattr(spng, f"SPNG_FMT_{layout}"))
    except RuntimeError as error:
        reason = str(error).rpartition(": ")[2]
        raise DamagedError(f"its PNG data cannot be decoded ({reason})") from error


def _chunk(name: bytes, body: bytes) -> bytes:
    return len(body).to_bytes(4) + name + body + zlib.crc32(body, zlib.crc32(name)).to_bytes(4)
