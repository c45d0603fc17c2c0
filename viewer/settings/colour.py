"""The kind of value that the background is."""

import re
from dataclasses import dataclass
from typing import Any

from viewer.settings.kinds import Kind, Number, Vector

Rgba = tuple[float, float, float, float]

_HEX = re.compile(r"#?([0-9a-f]{6}|[0-9a-f]{3})")
_TRIPLE = Vector(("R", "G", "B"), Number(0, 255))


@dataclass(frozen=True)
class Colour(Kind):
    """An sRGB colour, held as '#rrggbb', or one of some words that stand in for a colour."""

    words: tuple[str, ...] = ()

    @property
    def placeholder(self) -> str:
        return "COLOUR"

    def parse(self, value: Any) -> str:
        text = str(value).strip().lower()
        if text in self.words:
            return text
        if match := _HEX.fullmatch(text):
            digits = match[1]
            return "#" + (digits if len(digits) == 6 else "".join(2 * digit for digit in digits))
        try:
            return "#" + bytes(_components(value)).hex()
        except ValueError:
            words = "".join(f", or {word}" for word in self.words)
            raise ValueError(f"a colour such as white, 336699 or 51,102,153{words}.") from None


def rgba_of(colour: str) -> Rgba:
    """From 0 to 1 and opaque, for a colour as `Colour` holds it."""
    red, green, blue = bytes.fromhex(colour[1:])
    return red / 255, green / 255, blue / 255, 1.0


def _components(value: Any) -> list[int]:
    """From a CSS name, or from three numbers: up to 255, or up to 1 if none is above that."""
    if isinstance(value, str) and value.strip().isalpha():
        from PIL import ImageColor

        return list(ImageColor.getrgb(value.strip())[:3])
    numbers = _TRIPLE.parse(value)
    return [round(number * (255 if max(numbers) <= 1 else 1)) for number in numbers]
