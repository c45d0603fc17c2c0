"""Labels and the heat map's legend, as RGBA pictures: the same on screen and in a file."""

import math
from functools import lru_cache

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from viewer.arrays import Pixels
from viewer.gpu.difference import Difference
from viewer.text import printable

_PLATE, _TEXT, ACCENT = (16, 17, 21, 245), (232, 234, 238), (240, 168, 64)
# Ever lighter from cool to hot, so the order survives greyscale and colour blindness.
_HEAT_STOPS = [(66, 78, 128), (142, 66, 160), (226, 84, 104), (252, 160, 54), (252, 250, 170)]
_MAX_LETTERS = 200  # of a label that does not fit
# For pixels that one side alone covers: hues that the ramp lacks.
ONLY_A, ONLY_B = (70, 200, 215), (110, 205, 90)


def em_for(pane_width: int, height: int) -> int:
    """The captions' font size in pixels. It follows the height, until panes get narrow."""
    return max(round(min(max(height, 640) / 46, pane_width / 22)), 5)


def heat_ramp(width: int = 256) -> Pixels:
    """(1, width, 3), from no difference to the top of the scale."""
    places, stops = np.linspace(0, 1, width), np.linspace(0, 1, len(_HEAT_STOPS))
    channels = [np.interp(places, stops, channel) for channel in np.transpose(_HEAT_STOPS)]
    return np.rint(np.stack(channels, axis=-1)[None]).astype(np.uint8)


@lru_cache(maxsize=16)
def label(letter: str, text: str, em: int, max_width: float = math.inf) -> Pixels:
    """A plate with a key letter and a line of text, `em` pixels high. Long text is cut."""
    font = ImageFont.load_default(em)
    indent = 0.7 * em + (font.getlength(letter) + 0.6 * em if letter else 0)
    whole = text = printable(text)
    kept = min(len(whole) // 2, _MAX_LETTERS // 2)
    while kept and indent + font.getlength(text) + 0.7 * em > max_width:
        kept -= 1
        text = f"{whole[:kept]}...{whole[len(whole) - kept :]}"
    picture, draw = _plate(indent + font.getlength(text) + 0.7 * em, 1.9 * em, em)
    draw.text((0.7 * em, picture.height / 2), letter, ACCENT, font, anchor="lm")
    draw.text((indent, picture.height / 2), text, _TEXT, font, anchor="lm")
    return np.asarray(picture)


@lru_cache(maxsize=4)
def legend(top_degrees: float, difference: Difference | None, em: int) -> Pixels:
    font, small = ImageFont.load_default(em), ImageFont.load_default(0.85 * em)
    counts = {"A": difference.only_a, "B": difference.only_b} if difference else {}
    picture, draw = _plate(21 * em, (6.2 if any(counts.values()) else 4.9) * em, em)
    width = picture.width - 2 * em
    bar = Image.fromarray(np.repeat(heat_ramp(width), round(0.7 * em), axis=0))
    picture.paste(bar, (em, round(2.3 * em)))
    draw.text((picture.width / 2, 1.2 * em), str(difference or ""), _TEXT, font, anchor="mm")
    for share, anchor, more in ((0, "lm", ""), (0.5, "mm", ""), (1, "rm", "+")):
        tick = f"{share * top_degrees:g}°{more}"
        draw.text((em + share * width, 3.9 * em), tick, _TEXT, small, anchor=anchor)
    for side, left, colour in (("A", em, ONLY_A), ("B", 11 * em, ONLY_B)):
        if count := counts.get(side):
            draw.rectangle((left, 4.85 * em, left + 0.7 * em, 5.55 * em), colour)
            words = f"only in {side}: {count:,} px"
            draw.text((left + 1.1 * em, 5.2 * em), words, _TEXT, small, anchor="lm")
    return np.asarray(picture)


def _plate(width: float, height: float, em: int) -> tuple[Image.Image, ImageDraw.ImageDraw]:
    picture = Image.new("RGBA", (round(width), round(height)), (*_PLATE[:3], 0))
    draw = ImageDraw.Draw(picture)
    draw.rounded_rectangle((0, 0, picture.width - 1, picture.height - 1), 0.35 * em, _PLATE)
    return picture, draw
