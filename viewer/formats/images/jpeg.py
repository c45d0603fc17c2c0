"""JPEG, through Pillow."""

from viewer.arrays import Pixels
from viewer.formats.images import pillow
from viewer.formats.images.pillow import encode, size
from viewer.scene import Image

__all__ = ["decode", "encode", "size"]


def decode(data: bytes) -> Pixels | Image:
    pixels = pillow.decode(data)
    if pillow.colour_mode(data) != "CMYK":
        return pixels
    return Image("", pixels, notes=("is stored as CMYK, which was converted to RGB.",))
