"""Draws comparisons: panes, the heat map, and their captions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import moderngl
import numpy as np

from viewer.arrays import Pixels
from viewer.gpu import captions
from viewer.gpu.canvas import Canvas
from viewer.gpu.difference import Difference, Side, draw_angles, normals_only
from viewer.gpu.overlays import Highlight
from viewer.gpu.painter import Painter
from viewer.gpu.panes import Pane, panes, sides
from viewer.settings import Settings
from viewer.settings.comparison import Comparison

_SCALE_TOPS = (1, 2, 4, 10, 20, 40, 90, 180)  # no lower than 1, or rounding would look like a fault
_DIVIDER, _WIPE_LINE = (12, 13, 16, 255), (240, 168, 64, 255)


@dataclass(eq=False)
class Comparer:
    """Compares two settings of a scene or, given `painter_b`, the scene with its repair."""

    painter: Painter
    painter_b: Painter | None = None
    _measured: tuple[object, Difference] | None = None

    def measure(
        self, settings: Settings, comparison: Comparison, use: str = "measure"
    ) -> Difference:
        """Over a whole picture of `settings.size`, whatever the layout."""
        a, b = sides(Side(self.painter, settings), comparison, self.painter_b)
        key = normals_only(a.settings), normals_only(b.settings)
        if not self._measured or self._measured[0] != key:
            self._measured = key, Difference.of(draw_angles(a, b, use)[0].read())
        return self._measured[1]

    def panes(self, settings: Settings, comparison: Comparison) -> list[Pane]:
        return panes(Side(self.painter, settings), comparison, self.painter_b)

    def draw(
        self,
        settings: Settings,
        comparison: Comparison,
        difference: Difference | None,
        highlight: Highlight | None = None,
        detail: float = 1.0,
    ) -> Canvas:
        """The picture, captioned with `difference`. Below 1, `detail` makes it a quick draft."""
        canvas = self.painter.canvases.get("comparison", settings.size, "picture")
        canvas.clear()
        top_degrees = comparison.top_degrees or _fitting_top(difference)
        all_panes = self.panes(settings, comparison)
        for number, pane in enumerate(all_panes):
            if pane.content == "heat":
                self._draw_heat(canvas, pane, top_degrees, detail)
            else:
                side = pane.side.drafted(detail)
                picture = side.painter.draw(
                    side.settings, use=f"pane {number}", highlight=highlight
                )
                self._show(canvas, pane, "screen/copy.frag", {"picture": picture.texture})
        self._caption(canvas, all_panes, difference, top_degrees)
        return canvas

    def _draw_heat(self, canvas: Canvas, pane: Pane, top_degrees: float, detail: float) -> None:
        a, b = pane.side.drafted(detail), pane.other.drafted(detail)
        use = "measure" if a.settings.size == canvas.size else "heat"  # reuses what was measured
        angles, normals = draw_angles(a, b, use)
        inputs = {
            "angles": angles.texture,
            "normals": normals.texture,
            "ramp": self._upload(captions.heat_ramp()),
            "top_degrees": top_degrees,
            "to_eye_world": tuple(self.painter.stage.camera(pane.side.settings).axes[2]),
        }
        self._show(canvas, pane, "screen/heat.frag", inputs)

    def _show(self, canvas: Canvas, pane: Pane, shader: str, inputs: Mapping[str, Any]) -> None:
        area = pane.origin, 0, *pane.side.settings.size
        canvas.target.scissor = pane.left, 0, pane.right - pane.left, canvas.size[1]
        self.painter.device.fill(shader, canvas.target, inputs, area, blend=pane.content == "heat")
        canvas.target.scissor = 0, 0, *canvas.size

    def _caption(
        self, canvas: Canvas, all_panes: list[Pane], difference: Difference | None, top: float
    ) -> None:
        width, height = canvas.size
        last = all_panes[-1]
        em = max(round(min(max(height, 640) / 46, last.side.settings.size[0] / 22)), 5)
        is_wipe = len(all_panes) > 1 and last.origin == 0
        for pane in all_panes[1:]:
            line = np.full((height, max(em // 7, 1), 4), _WIPE_LINE if is_wipe else _DIVIDER)
            self._paste(canvas, self._upload(line), pane.left - line.shape[1] // 2, 0)
        for pane in all_panes:
            plate = self._upload(captions.label(pane.letter, pane.title, em))
            left = width - em - plate.width if is_wipe and pane is last else pane.origin + em
            self._paste(canvas, plate, left, height - em - plate.height)
        if last.content == "heat":
            plate = self._upload(captions.legend(top, str(difference or ""), em))
            self._paste(canvas, plate, (last.left + last.right - plate.width) // 2, em)
        elif difference:
            plate = self._upload(captions.label("", str(difference), em))
            self._paste(canvas, plate, (width - plate.width) // 2, em)

    def _paste(self, canvas: Canvas, picture: moderngl.Texture, left: int, bottom: int) -> None:
        area = left, bottom, picture.width, picture.height
        device = self.painter.device
        device.fill("screen/copy.frag", canvas.target, {"picture": picture}, area, blend=True)

    def _upload(self, pixels: Pixels) -> moderngl.Texture:
        height, width, channels = pixels.shape
        bottom_up = np.ascontiguousarray(pixels[::-1], np.uint8)
        texture = self.painter.device.context.texture((width, height), channels, bottom_up)
        texture.repeat_x = texture.repeat_y = False
        return texture


def _fitting_top(difference: Difference | None) -> float:
    return next(top for top in _SCALE_TOPS if top >= min(difference.p99 if difference else 0, 180))
