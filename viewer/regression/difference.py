"""How far a picture is from its baseline, in a way that drivers' disagreements do not show in.

Drivers differ along edges and in lone pixels, whereas a shading fault covers an area. So each
pixel counts for the least difference in the 2x2 block that it starts.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from viewer.arrays import Floats, Mask, Pixels, degrees_between
from viewer.regression.case import Tolerance
from viewer.regression.snapshot import Snapshot
from viewer.scene.texels import decode_normals

_PATCH_SIDE = 4
_COVER_DEGREES = 90  # what a pixel counts for when the model is on it in only one picture
_HEAT = np.array([(40, 44, 52), (70, 90, 170), (240, 170, 60), (255, 70, 70)])
_HEAT_STOPS = (0, 0.25, 1, 3)  # in patch limits


@dataclass(frozen=True)
class Figure:
    name: str  # "mean" or "patch"
    unit: str  # "degrees" or "levels"
    value: float
    limit: float

    @property
    def is_over(self) -> bool:
        return self.value > self.limit

    @property
    def times_limit(self) -> float:
        return self.value / max(self.limit, 1e-9)

    def __str__(self) -> str:
        verdict = "over" if self.is_over else "within"
        return f"{self.name} {self.value:.3g} {self.unit}, {verdict} the limit of {self.limit:g}"


@dataclass(frozen=True, eq=False)
class Difference:
    errors: Floats  # (H, W)
    is_model: Mask  # (H, W): in either picture
    unit: str

    @classmethod
    def between(cls, baseline: Snapshot, actual: Snapshot) -> Self:
        a, b = baseline.pixels, actual.pixels
        if not actual.holds_directions:
            levels = np.abs(np.subtract(a, b, dtype=np.float32)).max(axis=2)
            return cls(levels, (a != a[0, 0]).any(axis=2) | (levels > 0), "levels")
        in_a, in_b = a[..., 3] > 0, b[..., 3] > 0
        degrees = (in_a != in_b) * np.float32(_COVER_DEGREES)
        changed = in_a & in_b & (a != b).any(axis=2)
        degrees[changed] = degrees_between(decode_normals(a[changed]), decode_normals(b[changed]))
        return cls(degrees, in_a | in_b, "degrees")

    def figures(self, tolerance: Tolerance) -> tuple[Figure, Figure]:
        """The mean over the model, and over the worst 4x4 patch."""
        solid = _over_blocks(np.minimum, self.errors, 2)
        mean = solid.sum() / max(self.is_model.sum(), 1)
        patch = _over_blocks(np.add, solid, _PATCH_SIDE).max() / _PATCH_SIDE**2
        return self._figure("mean", mean, tolerance), self._figure("patch", patch, tolerance)

    def heat_map(self, patch_limit: float) -> Pixels:
        """Grey where equal, amber at the limit, and red from three times that."""
        shares = self.errors / max(patch_limit, 1e-9)
        colours = np.stack([np.interp(shares, _HEAT_STOPS, ramp) for ramp in _HEAT.T], axis=-1)
        return (colours * np.where(self.is_model, 1, 0.4)[..., None]).astype(np.uint8)

    def _figure(self, name: str, value: float, tolerance: Tolerance) -> Figure:
        return Figure(name, self.unit, float(value), getattr(tolerance, f"{name}_{self.unit}"))


def _over_blocks(combine: np.ufunc, values: Floats, side: int) -> Floats:
    """Combines the square that each pixel starts, repeating the last row and column."""
    for _ in range(2):
        padded = np.pad(values, ((0, side - 1), (0, 0)), mode="edge")
        values = combine.reduce([padded[step : step + len(values)] for step in range(side)]).T
    return values
