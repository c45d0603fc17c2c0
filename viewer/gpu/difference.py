"""The angle between two sides' shading normals."""

from dataclasses import dataclass

import moderngl
import numpy as np

from viewer.arrays import Floats
from viewer.errors import SettingsError
from viewer.gpu.render_target import RenderTarget
from viewer.gpu.sides import Side
from viewer.text import counted

_ONLY_A, _ONLY_B = -2, -3  # what shaders/screen/angle.frag writes in place of an angle


@dataclass(frozen=True)
class Difference:
    """In degrees, over the `pixels` where both sides show the model."""

    mean: float
    p99: float
    max: float
    pixels: int
    only_a: int = 0  # pixels that A covers and B does not
    only_b: int = 0

    @classmethod
    def of(cls, picture: Floats) -> "Difference":
        only_a, only_b = (int(np.count_nonzero(picture == code)) for code in (_ONLY_A, _ONLY_B))
        angles = picture[picture >= 0]
        if len(angles) == 0:
            return cls(0.0, 0.0, 0.0, 0, only_a, only_b)
        mean, p99 = angles.mean(dtype=np.float64), np.percentile(angles, 99)
        return cls(float(mean), float(p99), float(angles.max()), len(angles), only_a, only_b)

    @property
    def coverage(self) -> str:
        """The pixels that only one side covers; empty if there are none."""
        counts = {"A": self.only_a, "B": self.only_b}
        return ", ".join(
            f"{counted(count, 'pixel')} only in {side}" for side, count in counts.items() if count
        )

    def checked(self) -> "Difference":
        """Itself, unless no pixel was compared: that is an error, and not 0 degrees."""
        if self.pixels:
            return self
        remedy = "Neither is in view: check the camera and what is hidden."
        if self.coverage:
            remedy = f"There are {self.coverage}: check their units, axes and origins."
        raise SettingsError(f"no pixel shows both A and B, so nothing can be compared. {remedy}")

    def __str__(self) -> str:
        if not self.pixels:
            return "no pixel shows both sides"
        figures = {"mean": self.mean, "p99": self.p99, "max": self.max}
        return "    ".join(f"{name} {format_degrees(value)}" for name, value in figures.items())


def format_degrees(angle: float) -> str:
    return f"{angle:.{3 if angle < 0.1 else 2 if angle < 10 else 1}f}°"


def draw_angles(a: Side, b: Side, use: str) -> tuple[RenderTarget, moderngl.Texture]:
    """(each pixel's angle, A's normals), on render targets kept for `use`."""
    normals_a, _ = a.draw_normals(f"{use} A")
    normals_b, coverage_b = b.draw_normals(f"{use} B")
    angles = a.renderer.targets.get(use, a.settings.size, "angles")
    inputs = {"normals_a": normals_a, "normals_b": normals_b, "coverage_b": coverage_b}
    a.renderer.device.fill("screen/angle.frag", angles.framebuffer, inputs)
    return angles, normals_a
