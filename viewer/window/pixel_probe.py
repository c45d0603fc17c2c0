"""What is under the pointer, in words."""

from viewer.arrays import Floats, degrees_between
from viewer.gpu.difference import format_degrees
from viewer.gpu.panes import Pane
from viewer.gpu.probe import Reading, probe
from viewer.text import printable
from viewer.window.session import Session
from viewer.window.viewport import Viewport

Rows = list[tuple[str, str]]


class PixelProbe:
    def __init__(self, session: Session, viewport: Viewport) -> None:
        self._session = session
        self._viewport = viewport
        self.pixel: tuple[int, int] | None = None  # in the picture, from its top left
        self._last: tuple[object, Rows] = None, []

    def pane(self) -> Pane | None:
        column = self.pixel[0] if self.pixel else -1
        return next((p for p in self._viewport.panes() if p.left <= column < p.right), None)

    def rows(self) -> Rows:
        """(name, text) for each thing the probe reads; none off the model."""
        if not self.pixel or not (pane := self.pane()):
            return []
        pixel = self.pixel[0] - pane.origin, self.pixel[1]
        if self._last[0] != (pane, pixel):
            self._last = (pane, pixel), []
            with self._session.messages.reporting_errors():
                self._last = (pane, pixel), self._read(pane, pixel)
        return self._last[1]

    def _read(self, pane: Pane, pixel: tuple[int, int]) -> Rows:
        if not (reading := probe(pane.side.renderer, pane.side.settings, pixel)):
            return []
        rows = _describe(reading)
        if pane.other != pane.side and (
            other := probe(pane.other.renderer, pane.other.settings, pixel)
        ):
            name = "from vertex" if self._session.layout == "modes" else "A to B"
            rows += [(name, format_degrees(float(degrees_between(reading.normal, other.normal))))]
        return rows


def _describe(reading: Reading) -> Rows:
    texel = "none"
    if reading.texel and reading.texel_value:
        channels = ", ".join(f"{value:.5g}" for value in reading.texel_value)
        texel = "{}, {} = ({})".format(*reading.texel, channels)
    return [
        ("node", printable(reading.node)),
        ("mesh", printable(reading.mesh.name)),
        ("material", printable(reading.mesh.material.name)),
        ("triangle", str(reading.triangle)),
        ("UV", _numbers(reading.uv)),
        ("texel", texel),
        ("T", _direction(reading.tangent)),
        ("B", _direction(reading.bitangent)),
        ("N", _numbers(reading.vertex_normal)),
        ("sign", "+1" if reading.handedness > 0 else "-1 (mirrored)"),
        ("normal", _numbers(reading.normal)),
        (
            "tilt from N",
            format_degrees(float(degrees_between(reading.normal, reading.vertex_normal))),
        ),
    ]


def _direction(vector: Floats) -> str:
    return _numbers(vector) if vector.any() else "none"


def _numbers(vector: Floats) -> str:
    return " ".join(f"{value:+z.4f}" for value in vector)
