"""How coarse the picture gets while it moves."""

from types import SimpleNamespace

import pytest

from tests.window.sessions import opened
from viewer.window.viewport import Viewport


@pytest.mark.parametrize(("overlay", "coarsest"), [((), 0.2), (("frames",), 0.7)])
def test_slow_frames_coarsen_the_draft_but_leave_overlays_readable(monkeypatch, overlay, coarsest):
    session, _ = opened(overlay=overlay)
    session.device = SimpleNamespace(is_software=False)
    viewport, details = Viewport(session), []
    monkeypatch.setattr(viewport, "_draw", details.append)
    for _ in range(10):
        viewport.update(is_dragging=True)
        viewport.note_frame_time(1.0)
    assert (details[0], details[-1]) == (1, coarsest)
