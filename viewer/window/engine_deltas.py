"""How far each other engine and mode is from the frame on screen, measured in idle moments."""

from collections.abc import Mapping
from dataclasses import dataclass

from viewer.engines import ENGINES
from viewer.gpu.comparer import Comparer
from viewer.gpu.difference import normals_only
from viewer.gpu.scene_renderer import drafted
from viewer.settings import Settings, choices_of
from viewer.settings.comparison import Comparison, title_of
from viewer.window.jobs import Job
from viewer.window.session import Session

_ROWS_OF_PIXELS = 300  # enough for a mean, and quick on a software renderer
# Beyond these, each measurement would be felt as a stutter.
_MAX_TRIANGLES_UNASKED = 300_000
_MAX_BATCHES_UNASKED = 500


@dataclass
class Alternative:
    against: Mapping[str, str]
    title: str
    mean_degrees: float | None = None
    is_stale: bool = True  # the figure is from an earlier frame


class EngineDeltas:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._subject: object = None
        self._comparer = session.comparer
        self._preparing: Job[None] | None = None
        self.alternatives: list[Alternative] = []
        self.is_wanted = False  # by something on screen
        self.is_allowed = False  # by the model's size, or else by the user

    @property
    def is_working(self) -> bool:
        return self.is_wanted and self.is_allowed and any(a.is_stale for a in self.alternatives)

    def follow_settings(self) -> None:
        session = self._session
        subject = session.renderer, normals_only(session.settings)
        if subject == self._subject:
            return
        self._subject = subject
        old = {each.title: each.mean_degrees for each in self.alternatives}
        if self._comparer.renderer is not session.renderer or self._comparer.renderer_b:
            self._comparer, old = Comparer(session.renderer), {}
        draw_list = session.scene_cache.draw_list(session.settings)
        self.is_allowed = (
            draw_list.triangle_count <= _MAX_TRIANGLES_UNASKED
            and len(draw_list.batches) <= _MAX_BATCHES_UNASKED
        )
        self.alternatives = _alternatives(session.settings)
        for each in self.alternatives:
            each.mean_degrees = old.get(each.title)

    def measure_next(self) -> None:
        """One at a time, so that input is never kept waiting."""
        scene_cache, settings = self._session.scene_cache, normals_only(self._session.settings)
        alternative = next(each for each in self.alternatives if each.is_stale)
        comparison = Comparison(alternative.against)
        if not scene_cache.is_ready(side_b := comparison.side_b(settings)):
            if not self._preparing or self._preparing.is_done():
                self._preparing = Job("Preparing meshes", lambda _: scene_cache.get_ready(side_b))
            self._preparing.is_done(patience=0.02)
            return
        small = drafted(settings, _ROWS_OF_PIXELS / settings.size[1])
        alternative.is_stale, alternative.mean_degrees = False, None  # even if measuring fails
        alternative.mean_degrees = self._comparer.measure(small, comparison, "survey").mean


def _alternatives(settings: Settings) -> list[Alternative]:
    return [
        Alternative({name: value}, title_of(name, value) + _caveat(name, value, settings))
        for name in ("engine", "tbn")
        for value in choices_of(name)
        if value != getattr(settings, name)
    ]


def _caveat(name: str, value: str, settings: Settings) -> str:
    flips = name == "engine" and ENGINES[value].green_down and settings.convention == "opengl"
    return " (green down)" if flips else ""
