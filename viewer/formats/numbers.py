"""Reads numbers from text in bulk, as exporters really write them."""

import re
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viewer.arrays import Floats, Indices
from viewer.formats.limits import MAX_FLOAT32

_MICROSOFT_NAN = re.compile(rb"\d\.#[A-Z]+\d*|nan\(\w*\)")  # as in -1.#IND00


def parse_floats(text: bytes, count: int | None) -> Floats | None:
    """The numbers parted by white space, or None if they are not `count`. Commas are decimal."""
    numbers = _parse(text, count, np.float64)
    if numbers is None:
        numbers = _parse(_MICROSOFT_NAN.sub(b"nan", text).replace(b",", b"."), count, np.float64)
    return numbers


def parse_integers(text: bytes, count: int) -> Indices | None:
    return _parse(text, count, np.int64)


def parse_float(word: bytes) -> float | None:
    """One number that float32 can hold, or None."""
    try:
        number = float(word.replace(b",", b"."))
    except ValueError:
        return None
    return number if abs(number) < MAX_FLOAT32 and b"_" not in word else None


def _parse(text: bytes, count: int | None, dtype: type) -> NDArray[Any] | None:
    if count == 0:
        return np.zeros(0, dtype)
    # NumPy before 2.3 only warns of a bad word. The closing zero shows that it reached the end.
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        try:
            numbers: NDArray[Any] = np.fromstring(text + b" 0", dtype, sep=" ")
        except ValueError:
            return None
    return numbers[:-1] if count in (None, len(numbers) - 1) else None
