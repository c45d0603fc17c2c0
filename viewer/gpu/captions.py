"""Labels and the heat map's legend, as RGBA pictures: the same on screen and in a file."""

from functools import lru_cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from viewer.arrays import Pixels
from viewer.text import printable

_PLATE, _TEXT, _ACCENT = (16, 17, 21, 245), (232, 234, 238), (240, 168, 64)
# Ever lighter from cool to hot, so the order survives greyscale and colour blindness.
_HEAT_STOPS = [(66, 78, 128), (142, 66, 160), (226, 84, 104), (252, 160, 54), (252, 250, 170)]
_LONGEST_LABEL = 60


def heat_ramp(width: int = 256) -> Pixels:
    """(1, width, 3), from no difference to the top of the scale."""
    places, stops = np.linspace(0, 1, width), np.linspace(0, 1, len(_HEAT_STOPS))
    channels = [np.interp(places, stops, channel) for channel in np.transpose(_HEAT_STOPS)]
    return np.rint(np.stack(channels, axis=-1)[None]).astype(np.uint8)


@lru_cache(maxsize=16)
def label(letter: str, text: str, em: int) -> Pixels:
    """A plate with a key letter and a line of text, `em` pixels high."""
    font, text = ImageFont.load_default(em), printable(text)
    if len(text) > _LONGEST_LABEL:
        text = f"{text[: _LONGEST_LABEL // 2]}...{text[-_LONGEST_LABEL // 2 :]}"
    indent = 0.7 * em + (font.getlength(letter) + 0.6 * em if letter else 0)
    picture, draw = _plate(indent + font.getlength(text) + 0.7 * em, 1.9 * em, em)
    draw.text((0.7 * em, picture.height / 2), letter, _ACCENT, font, anchor="lm")
    draw.text((indent, picture.height / 2), text, _TEXT, font, anchor="lm")
    return np.asarray(picture)


@lru_cache(maxsize=4)
def legend(top_degrees: float, figures: str, em: int) -> Pixels:
    font, small = ImageFont.load_default(em), ImageFont.load_default(0.85 * em)
    picture, draw = _plate(21 * em, 4.9 * em, em)
    width = picture.width - 2 * em
    bar = Image.fromarray(np.repeat(heat_ramp(width), round(0.7 * em), axis=0))
    picture.paste(bar, (em, round(2.3 * em)))
    draw.text((picture.width / 2, 1.2 * em), figures, _TEXT, font, anchor="mm")
    for share, anchor, more in ((0, "lm", ""), (0.5, "mm", ""), (1, "rm", "+")):
        tick = f"{share * top_degrees:g}°{more}"
        draw.text((em + share * width, 3.9 * em), tick, _TEXT, small, anchor=anchor)
    return np.asarray(picture)


def _plate(width: float, height: float, em: int) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    picture = Image.new("RGBA", (round(width), round(height)), (*_PLATE[:3], 0))
    draw = ImageDraw.Draw(picture)
    draw.rounded_rectangle((0, 0, picture.width - 1, picture.height - 1), 0.35 * em, _PLATE)
    return picture, draw
