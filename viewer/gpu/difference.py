"""The angle between two frames' shading normals."""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats
from viewer.gpu.render_target import RenderTarget
from viewer.gpu.scene_renderer import SceneRenderer, drafted
from viewer.settings import Settings


@dataclass(frozen=True)
class Difference:
    """In degrees, over the pixels where both sides show the model."""

    mean: float
    p99: float
    max: float
    pixels: int

    @classmethod
    def of(cls, angles: Floats) -> "Difference":
        angles = angles[angles >= 0]
        if len(angles) == 0:
            return cls(0.0, 0.0, 0.0, 0)
        mean, p99 = angles.mean(dtype=np.float64), np.percentile(angles, 99)
        return cls(float(mean), float(p99), float(angles.max()), len(angles))

    def __str__(self) -> str:
        figures = {"mean": self.mean, "p99": self.p99, "max": self.max}
        return "    ".join(f"{name} {format_degrees(value)}" for name, value in figures.items())


@dataclass(frozen=True)
class Side:
    renderer: SceneRenderer
    settings: Settings

    def drafted(self, detail: float) -> "Side":
        return Side(self.renderer, drafted(self.settings, detail))


def format_degrees(angle: float) -> str:
    return f"{angle:.{3 if angle < 0.1 else 2 if angle < 10 else 1}f}°"


def draw_angles(a: Side, b: Side, use: str) -> tuple[RenderTarget, RenderTarget]:
    """(each pixel's angle, A's normals), on render targets kept for `use`."""
    normals_a, normals_b = (
        side.renderer.draw(normals_only(side.settings), raw=True, use=f"{use} {letter}")
        for letter, side in (("A", a), ("B", b))
    )
    angles = a.renderer.targets.get(use, a.settings.size, "angles")
    inputs = {"normals_a": normals_a.texture, "normals_b": normals_b.texture}
    a.renderer.device.fill("screen/angle.frag", angles.framebuffer, inputs)
    return angles, normals_a


def normals_only(settings: Settings) -> Settings:
    """With all that cannot move a normal reset, so that changing it redraws nothing."""
    return settings.changed(view="normal", overlay=(), light=(0, 0), samples=1)
