"""Writes what is drawn: a picture, or a view's raw values."""

import io
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from viewer.arrays import Pixels
from viewer.errors import FileError
from viewer.formats.images import encode_image
from viewer.output import write_atomically


def require_suffix(output: Path, *suffixes: str) -> str:
    """Checked before any work is done."""
    if output.suffix.lower() not in suffixes:
        choice = " or ".join(filter(None, (", ".join(suffixes[:-1]), suffixes[-1])))
        raise FileError(output, f"cannot be written. Use a name that ends in {choice}.")
    return output.suffix.lower()


def write_picture(output: Path, pixels: Pixels, inputs: Iterable[Path]) -> None:
    """Never over one of the `inputs`."""
    write_atomically(output, _encoded(pixels, output.suffix.lower()), inputs)


def _encoded(pixels: Pixels, suffix: str) -> bytes:
    if suffix != ".npy":
        return encode_image(pixels, suffix)
    buffer = io.BytesIO()
    np.save(buffer, pixels)
    return buffer.getvalue()
