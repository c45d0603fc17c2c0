"""Divides a comparison's picture into panes."""

from dataclasses import dataclass
from typing import Literal

from viewer.gpu.difference import Side
from viewer.gpu.scene_renderer import SceneRenderer
from viewer.settings import Settings
from viewer.settings.comparison import Comparison

_PANE_COUNTS = {"overview": 3, "side": 2, "modes": 3}


@dataclass(frozen=True)
class Pane:
    """Shows `side`, whose picture starts at column `origin`, from column `left` up to `right`."""

    side: Side
    other: Side  # what it is measured against, through the same camera
    origin: int
    left: int
    right: int
    letter: str
    title: str
    content: Literal["picture", "heat"] = "picture"


def plain_pane(renderer: SceneRenderer, settings: Settings) -> Pane:
    """The one pane of a picture that compares nothing."""
    side = Side(renderer, settings)
    return Pane(side, side, 0, 0, settings.size[0], "", "")


def pane_size(size: tuple[int, int], layout: str | None) -> tuple[int, int]:
    return max(size[0] // _PANE_COUNTS.get(layout or "", 1), 1), size[1]


def sides(
    a: Side, comparison: Comparison, renderer_b: SceneRenderer | None = None
) -> tuple[Side, Side]:
    """A and B, both through A's camera: a pose or scale of B's own must not reframe it."""
    settings = through_fixed_camera(a)
    return Side(a.renderer, settings), Side(renderer_b or a.renderer, comparison.side_b(settings))


def through_fixed_camera(side: Side) -> Settings:
    camera = side.renderer.scene_cache.camera(side.settings)
    return side.settings.changed(eye=camera.eye, target=camera.target)


def panes(
    whole: Side, comparison: Comparison, renderer_b: SceneRenderer | None = None
) -> list[Pane]:
    size = pane_size(whole.settings.size, comparison.layout)
    a, b = sides(Side(whole.renderer, whole.settings.changed(size=size)), comparison, renderer_b)
    title_a, title_b = comparison.titles(whole.settings)
    if renderer_b:
        title_a, title_b = "as it is", "repaired"
    width = size[0]

    def column(number: int, side: Side, other: Side, letter: str, title: str) -> Pane:
        left = number * width
        return Pane(side, other, left, left, left + width, letter, title)

    def heat(number: int) -> Pane:
        left = number * width
        caption = "what the repair changes" if renderer_b else comparison.caption(whole.settings)
        title = caption if number == 0 else "angle between A and B"
        return Pane(a, b, left, left, left + width, "", title, "heat")

    match comparison.layout:
        case "heat":
            return [heat(0)]
        case "wipe":
            line = round(comparison.wipe * width)
            return [Pane(a, b, 0, 0, line, "A", title_a), Pane(b, a, 0, line, width, "B", title_b)]
        case "modes":
            modes = [Side(a.renderer, frame) for frame in comparison.settings_drawn(a.settings)]
            return [
                column(number, mode, modes[0], str(number + 1), mode.settings.tbn)
                for number, mode in enumerate(modes)
            ]
    both = [column(0, a, b, "A", title_a), column(1, b, a, "B", title_b)]
    return both if comparison.layout == "side" else [*both, heat(2)]
