"""Reads and writes images at their full depth. Gamma, ICC and orientation tags are ignored."""

import re
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Protocol, cast

import numpy as np

from viewer.arrays import Pixels
from viewer.errors import ViewerError
from viewer.formats import limits
from viewer.formats.files import read_file
from viewer.formats.problems import DamagedError, ReadError, blaming
from viewer.scene import Image
from viewer.scene.normal_maps import as_normal_map, holds_signed_normals, is_grey

_FORMAT_BY_SUFFIX = {
    ".png": "png",
    ".jpg": "jpeg",
    ".jpeg": "jpeg",
    ".tga": "tga",
    ".bmp": "bmp",
    ".webp": "webp",
    ".tif": "tiff",
    ".tiff": "tiff",
    ".exr": "exr",
    ".dds": "dds",
    ".ktx2": "ktx2",
}
IMAGE_SUFFIXES = tuple(_FORMAT_BY_SUFFIX)
WRITABLE_SUFFIXES = tuple(suffix for suffix in IMAGE_SUFFIXES if suffix not in (".dds", ".ktx2"))
SIGNATURE_BYTES = 32

_SIGNATURES = {
    "png": rb"\x89PNG",
    "jpeg": rb"\xff\xd8\xff",
    "bmp": rb"BM.{12}[\x0c-\x7c]\0\0\0",
    "webp": rb"RIFF....WEBP",
    "tiff": rb"II[*+]\0|MM\0[*+]",
    "exr": rb"v/1\x01",
    "dds": rb"DDS \x7c",
    "ktx2": rb"\xabKTX 20",
    # TGA has no signature, but few values are allowed for its types and its depth.
    "tga": rb".[\0\x01][\x01-\x03\x09-\x0b].{13}[\x08\x0f\x10\x18\x20]",
}
_PILLOW_FORMATS = ("jpeg", "bmp", "tga")


class _Codec(Protocol):
    """What each module of this package provides. Those that write also have `encode`."""

    def size(self, data: bytes) -> tuple[int, int]: ...
    def decode(self, data: bytes) -> Pixels: ...
    def encode(self, pixels: Pixels, file_format: str) -> bytes: ...


def load_image(path: str | PathLike[str]) -> Image:
    """The image as it is stored."""
    path = Path(path)
    with blaming(path):
        return decode_image(read_image_file(path), path.name, path)


def load_normal_map(path: str | PathLike[str]) -> Image:
    """The image as x, y and z: two-channel maps get their z, and heights become normals."""
    image = load_image(path)
    with blaming(Path(path)):
        return as_normal_map(image)


def encode_image(pixels: Pixels, suffix: str) -> bytes:
    """A file's bytes, at the pixels' own depth or the nearest that the format has."""
    if suffix.lower() not in WRITABLE_SUFFIXES:
        raise ViewerError(
            f"'{suffix}' images cannot be written. Use one of {', '.join(WRITABLE_SUFFIXES)}."
        )
    file_format = _FORMAT_BY_SUFFIX[suffix.lower()]
    try:
        return _codec(file_format).encode(with_colour_channels(np.atleast_3d(pixels)), file_format)
    except ReadError as error:
        raise ViewerError(f"Writing a '{suffix}' image {error}") from error


def image_format(head: bytes) -> str | None:
    """The format that these first bytes announce, whatever the file is called."""
    matches = (name for name, start in _SIGNATURES.items() if re.match(start, head, re.DOTALL))
    return next(matches, None)


def read_image_file(path: Path) -> bytes:
    """The file's bytes; a file that is no image is refused without being read whole."""
    _required_format(read_file(path, SIGNATURE_BYTES))
    return read_file(path)


def count_pixels(data: bytes) -> int:
    """The image's area according to its header, which must be within the limits."""
    width, height = _codec(_required_format(data)).size(data)
    if width < 1 or height < 1:
        raise DamagedError(f"its size is {width} x {height}")
    limits.IMAGE_SIDE.check(max(width, height))
    limits.IMAGE_PIXELS.check(width * height)
    return width * height


def decode_image(data: bytes, name: str, path: Path | None = None) -> Image:
    """Decode a file's bytes, or raise a ReadError."""
    count_pixels(data)
    file_format = _required_format(data)
    pixels = np.atleast_3d(_codec(file_format).decode(data))
    if pixels.dtype.kind == "f":
        pixels = _from_0_to_1(pixels)
    return Image(name, np.ascontiguousarray(pixels), path, file_format)


def with_colour_channels(pixels: Pixels) -> Pixels:
    """Grey, RGB or RGBA: a two-channel map gets an empty blue."""
    return np.pad(pixels, ((0, 0), (0, 0), (0, 1))) if pixels.shape[2] == 2 else pixels


def _from_0_to_1(pixels: Pixels) -> Pixels:
    """Float files also hold normals from -1 to 1, and heights in any unit."""
    with np.errstate(all="ignore"):
        values = np.nan_to_num(pixels.astype(np.float32), copy=False, posinf=1, neginf=0)
        colour = values[..., :3]
        low, high = float(colour.min()), float(colour.max())
        if is_grey(values):
            if (low < 0 or high > 1) and low < high:
                colour[:] = colour / (high - low) - low / (high - low)
        elif holds_signed_normals(colour):
            colour[:] = colour * 0.5 + 0.5
    return np.clip(np.nan_to_num(values, copy=False), 0, 1, out=values)


def _required_format(data: bytes) -> str:
    if file_format := image_format(data):
        return file_format
    raise ReadError(
        "is not a PNG, JPEG, TGA, BMP, WebP, TIFF, EXR, DDS or KTX2 image. Save it as PNG."
    )


def _codec(file_format: str) -> _Codec:
    module = "pillow" if file_format in _PILLOW_FORMATS else file_format
    return cast(_Codec, import_module(f"{__name__}.{module}"))
