"""Draws the session's frame: only when it changes, and as a draft while it keeps changing."""

import time
from dataclasses import replace

from viewer.gpu.canvas import Canvas
from viewer.gpu.difference import Difference
from viewer.gpu.painter import drafted
from viewer.gpu.panes import Pane, plain_pane
from viewer.window.session import Session

SETTLE_SECONDS = 0.15

_FRAME_BUDGET = 1 / 36  # leaves room under 1/30 for presenting, and for frames that run over
_DETAILS = (1.0, 0.85, 0.7, 0.6, 0.5, 0.42, 0.35, 0.3, 0.25, 0.2)


class Viewport:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.canvas: Canvas | None = None
        self.difference: Difference | None = None
        self.seconds_to_draw = 0.0  # the last full frame
        self.is_draft = False
        self._shown: tuple[object, object] | None = None
        self._changed_at = 0.0
        self._detail_index = _DETAILS.index(0.42) if session.device.is_software else 0
        self._drew_while_moving = False

    @property
    def is_settled(self) -> bool:
        return time.monotonic() - self._changed_at > SETTLE_SECONDS

    def panes(self) -> list[Pane]:
        session = self._session
        if session.is_comparing:
            return session.comparer.panes(session.settings, session.comparison)
        return [plain_pane(session.painter, session.settings)]

    def update(self, is_dragging: bool) -> None:
        """Bring `canvas` up to date."""
        wanted = self._wanted()
        self._drew_while_moving = False
        if wanted == self._shown and not (self.is_draft and self.is_settled):
            return
        if self._shown is None or wanted[0] != self._shown[0]:
            self._drew_while_moving = is_dragging or not self.is_settled
            self._draw(_DETAILS[self._detail_index] if self._drew_while_moving else 1)
            self._changed_at = time.monotonic()
        else:
            self._draw(1)
        self._shown = wanted

    def finish(self) -> Canvas | None:
        """The frame at full quality."""
        if self.is_draft or self._shown != self._wanted():
            self._draw(1)
            self._shown = self._wanted()
        return self.canvas

    def note_frame_time(self, seconds: float) -> None:
        """Steers the drafts' detail by how long the whole of the window's last frame took."""
        if not self._drew_while_moving:
            return
        if seconds > _FRAME_BUDGET:
            steps = 2 if seconds > 2 * _FRAME_BUDGET else 1
            self._detail_index = min(self._detail_index + steps, len(_DETAILS) - 1)
        elif seconds < 0.8 * _FRAME_BUDGET:
            self._detail_index = max(self._detail_index - 1, 0)

    def _wanted(self) -> tuple[object, object]:
        """(what needs the model drawn again, what only needs the panes put together again)."""
        session = self._session
        comparison = session.comparison if session.is_comparing else None
        sides = comparison and replace(comparison, wipe=0.5, top_degrees=None)
        return (session.comparer, session.settings, sides, session.highlight), comparison

    def _draw(self, detail: float) -> None:
        session = self._session
        settings, comparison = session.settings, session.comparison
        highlight = session.highlight
        started = time.perf_counter()
        if session.layout in (None, "modes"):
            self.difference = None
        elif not self._drew_while_moving or self.difference is None:
            self.difference = session.comparer.measure(settings, comparison)
        if session.is_comparing:
            self.canvas = session.comparer.draw(
                settings, comparison, self.difference, highlight, detail
            )
        else:
            use = "frame" if detail == 1 else "draft"
            self.canvas = session.painter.draw(drafted(settings, detail), False, use, highlight)
        # While moving, the figures are the last ones measured, so that counts as a draft too.
        self.is_draft = detail < 1 or (self._drew_while_moving and session.is_comparing)
        if detail == 1:
            session.device.context.finish()
            self.seconds_to_draw = time.perf_counter() - started
