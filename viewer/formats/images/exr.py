"""OpenEXR: the first part."""

import io
import struct
from collections.abc import Mapping

import numpy as np

from viewer.arrays import Pixels
from viewer.formats.isolation import run_isolated
from viewer.formats.problems import DamagedError, ReadError, require_decoder
from viewer.scene.texels import to_floats

_DATA_WINDOW = b"dataWindow\0box2i\0\x10\0\0\0"
_BOX = struct.Struct("<4i")
_CHANNEL_SETS = ("RGBA", "RGB", "XYZ", "RG", "XY", "Y", "R", "V", "Z")


def size(data: bytes) -> tuple[int, int]:
    start = data.find(_DATA_WINDOW) + len(_DATA_WINDOW)
    if not len(_DATA_WINDOW) <= start <= len(data) - _BOX.size:
        raise DamagedError("its EXR header gives no size")
    left, top, right, bottom = _BOX.unpack_from(data, start)
    return right - left + 1, bottom - top + 1


def decode(data: bytes) -> Pixels:
    require_decoder("OpenEXR", "OpenEXR", "EXR")
    width, height = size(data)
    return run_isolated(_decode, data, what="EXR", result_bytes=16 * width * height)


def encode(pixels: Pixels, file_format: str) -> bytes:
    require_decoder("OpenEXR", "OpenEXR", "EXR")
    import OpenEXR

    names = "Y" if pixels.shape[2] == 1 else "RGBA"[: pixels.shape[2]]
    planes = np.ascontiguousarray(np.moveaxis(to_floats(pixels), 2, 0))
    header = {"compression": OpenEXR.ZIP_COMPRESSION, "type": OpenEXR.scanlineimage}
    file = io.BytesIO()
    OpenEXR.File(header, dict(zip(names, planes, strict=True))).write(file)
    return file.getvalue()


def _decode(data: bytes) -> Pixels:
    import OpenEXR

    file = OpenEXR.File(io.BytesIO(data), separate_channels=True)
    if not file.parts:
        raise DamagedError("its EXR pixels are cut short or broken")
    channels = file.channels()
    return np.stack([channels[name].pixels for name in _colour_channels(channels)], -1, dtype="f4")


def _colour_channels(channels: Mapping[str, object]) -> list[str]:
    """The names to read, from the unnamed layer if there is one and otherwise the first."""
    for layer in sorted({name[: name.rfind(".") + 1] for name in channels}):
        for letters in _CHANNEL_SETS:
            names = [layer + letter for letter in letters]
            if all(name in channels for name in names):
                return names
    raise ReadError("has no RGB, XYZ or grey channels. Save it as an RGB image.")
