"""The ways in which a map can be misread on its mesh, each with the change that undoes it."""

from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from viewer.arrays import Floats, Pixels
from viewer.diagnose.meshes.smoothing import Smoothing


@dataclass(frozen=True)
class Axes:
    """One of the eight signed orders of x and y. The exchange comes first, and then the signs."""

    exchanged: bool = False
    x_sign: int = 1
    y_sign: int = 1

    @property
    def opposite(self) -> "Axes":
        """Bumps for dents, which the slopes alone cannot tell apart."""
        return Axes(self.exchanged, -self.x_sign, -self.y_sign)

    @property
    def inverted_channels(self) -> list[str]:
        return [name for name, sign in (("red", self.x_sign), ("green", self.y_sign)) if sign < 0]

    def read(self, texels: Floats) -> Floats:
        order = [1, 0, 2] if self.exchanged else [0, 1, 2]
        return texels[..., order] * np.array([self.x_sign, self.y_sign, 1], np.float32)


@dataclass(frozen=True)
class Orientation:
    """One of the eight flips and turns of an image. The transpose comes first, then the flips."""

    transposed: bool = False
    flips_u: bool = False
    flips_v: bool = False

    @property
    def title(self) -> str:
        """What is wrong with an image that this puts right."""
        if self.transposed:
            return "mirrored on a diagonal" if self.flips_u == self.flips_v else "turned by 90°"
        if self.flips_u:
            return "turned by 180°" if self.flips_v else "mirrored left to right"
        return "upside down" if self.flips_v else "as it should be"

    def applied_to(self, pixels: Pixels) -> Pixels:
        """A view, not a copy."""
        if self.transposed:  # about the line u = v, which rises to the right
            pixels = np.swapaxes(pixels[::-1, ::-1], 0, 1)
        return pixels[:: -1 if self.flips_v else 1, :: -1 if self.flips_u else 1]

    def slope_axes(self) -> Axes:
        """What keeps the slopes true to the relief when the image is turned so."""
        return Axes(self.transposed, -1 if self.flips_u else 1, -1 if self.flips_v else 1)

    def likely_axes(self) -> tuple[Axes, ...]:
        """A turned image has its channels as they were, or turned with it; green may be down."""
        if self == Orientation():
            return ALL_AXES
        turned = self.slope_axes()
        either = (Axes(), GREEN_DOWN, turned, replace(turned, y_sign=-turned.y_sign))
        return tuple(dict.fromkeys(either))


@dataclass(frozen=True)
class Candidate:
    """A change to the map or the mesh that may make the two fit. The default changes nothing."""

    orientation: Orientation = Orientation()
    axes: Axes = Axes()
    smoothing: Smoothing | None = None

    def with_green(self, y_sign: int) -> "Candidate":
        return replace(self, axes=replace(self.axes, y_sign=y_sign))


GREEN_DOWN = Axes(y_sign=-1)
ALL_AXES = tuple(Axes(*each) for each in product((False, True), (1, -1), (1, -1)))
UPSIDE_DOWN = Orientation(flips_v=True)
ORIENTATIONS = tuple(Orientation(*each) for each in product((False, True), repeat=3))


def axes_of(convention: str | None) -> Axes:
    """What reads a sound map of this convention with green up."""
    return GREEN_DOWN if convention == "directx" else Axes()
