"""Draws comparisons: panes, the heat map, and their captions."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import moderngl
import numpy as np

from viewer.arrays import Pixels
from viewer.gpu import captions
from viewer.gpu.difference import Difference, Side, draw_angles, normals_only
from viewer.gpu.overlays import Highlight
from viewer.gpu.panes import Pane, panes, sides
from viewer.gpu.render_target import RenderTarget
from viewer.gpu.scene_renderer import SceneRenderer
from viewer.settings import Settings
from viewer.settings.comparison import Comparison

_SCALE_TOPS = (1, 2, 4, 10, 20, 40, 90, 180)  # no lower than 1, or rounding would look like a fault
_DIVIDER, _WIPE_LINE = (12, 13, 16, 255), (240, 168, 64, 255)


@dataclass(eq=False)
class Comparer:
    """Compares two settings of a scene or, given `renderer_b`, the scene with its repair."""

    renderer: SceneRenderer
    renderer_b: SceneRenderer | None = None
    _measured: tuple[object, Difference] | None = None

    def measure(
        self, settings: Settings, comparison: Comparison, use: str = "measure"
    ) -> Difference:
        """Over a whole picture of `settings.size`, whatever the layout."""
        a, b = sides(Side(self.renderer, settings), comparison, self.renderer_b)
        key = normals_only(a.settings), normals_only(b.settings)
        if not self._measured or self._measured[0] != key:
            self._measured = key, Difference.of(draw_angles(a, b, use)[0].read())
        return self._measured[1]

    def panes(self, settings: Settings, comparison: Comparison) -> list[Pane]:
        return panes(Side(self.renderer, settings), comparison, self.renderer_b)

    def draw(
        self,
        settings: Settings,
        comparison: Comparison,
        difference: Difference | None,
        highlight: Highlight | None = None,
        detail: float = 1.0,
    ) -> RenderTarget:
        """The picture, captioned with `difference`. Below 1, `detail` makes it a quick draft."""
        target = self.renderer.targets.get("comparison", settings.size, "picture")
        target.clear()
        top_degrees = comparison.top_degrees or _fitting_top(difference)
        all_panes = self.panes(settings, comparison)
        for number, pane in enumerate(all_panes):
            if pane.content == "heat":
                self._draw_heat(target, pane, top_degrees, detail)
            else:
                side = pane.side.drafted(detail)
                picture = side.renderer.draw(
                    side.settings, use=f"pane {number}", highlight=highlight
                )
                self._show(target, pane, "screen/copy.frag", {"picture": picture.texture})
        self._caption(target, all_panes, difference, top_degrees)
        return target

    def _draw_heat(
        self, target: RenderTarget, pane: Pane, top_degrees: float, detail: float
    ) -> None:
        a, b = pane.side.drafted(detail), pane.other.drafted(detail)
        use = "measure" if a.settings.size == target.size else "heat"  # reuses what was measured
        angles, normals = draw_angles(a, b, use)
        inputs = {
            "angles": angles.texture,
            "normals": normals.texture,
            "ramp": self._upload(captions.heat_ramp()),
            "top_degrees": top_degrees,
            "to_eye_world": tuple(self.renderer.scene_cache.camera(pane.side.settings).axes[2]),
        }
        self._show(target, pane, "screen/heat.frag", inputs)

    def _show(
        self, target: RenderTarget, pane: Pane, shader: str, inputs: Mapping[str, Any]
    ) -> None:
        area = pane.origin, 0, *pane.side.settings.size
        target.framebuffer.scissor = pane.left, 0, pane.right - pane.left, target.size[1]
        self.renderer.device.fill(
            shader, target.framebuffer, inputs, area, blend=pane.content == "heat"
        )
        target.framebuffer.scissor = 0, 0, *target.size

    def _caption(
        self, target: RenderTarget, all_panes: list[Pane], difference: Difference | None, top: float
    ) -> None:
        width, height = target.size
        last = all_panes[-1]
        em = max(round(min(max(height, 640) / 46, last.side.settings.size[0] / 22)), 5)
        is_wipe = len(all_panes) > 1 and last.origin == 0
        for pane in all_panes[1:]:
            line = np.full((height, max(em // 7, 1), 4), _WIPE_LINE if is_wipe else _DIVIDER)
            self._paste(target, self._upload(line), pane.left - line.shape[1] // 2, 0)
        for pane in all_panes:
            plate = self._upload(captions.label(pane.letter, pane.title, em))
            left = width - em - plate.width if is_wipe and pane is last else pane.origin + em
            self._paste(target, plate, left, height - em - plate.height)
        if last.content == "heat":
            plate = self._upload(captions.legend(top, str(difference or ""), em))
            self._paste(target, plate, (last.left + last.right - plate.width) // 2, em)
        elif difference:
            plate = self._upload(captions.label("", str(difference), em))
            self._paste(target, plate, (width - plate.width) // 2, em)

    def _paste(
        self, target: RenderTarget, picture: moderngl.Texture, left: int, bottom: int
    ) -> None:
        area = left, bottom, picture.width, picture.height
        device = self.renderer.device
        device.fill("screen/copy.frag", target.framebuffer, {"picture": picture}, area, blend=True)

    def _upload(self, pixels: Pixels) -> moderngl.Texture:
        height, width, channels = pixels.shape
        bottom_up = np.ascontiguousarray(pixels[::-1], np.uint8)
        texture = self.renderer.device.context.texture((width, height), channels, bottom_up)
        texture.repeat_x = texture.repeat_y = False
        return texture


def _fitting_top(difference: Difference | None) -> float:
    return next(top for top in _SCALE_TOPS if top >= min(difference.p99 if difference else 0, 180))
