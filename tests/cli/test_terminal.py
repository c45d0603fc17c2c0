import io
import sys

import click
import pytest

from viewer.cli import terminal


class Screen(io.StringIO):
    def isatty(self):
        return True


def test_an_option_takes_usual_spellings():
    convention = terminal.Choice(["opengl", "directx"])
    assert convention.convert("DX", None, None) == "directx"
    with pytest.raises(click.BadParameter, match=r"not one of opengl, directx\. Did you mean"):
        convention.convert("opengk", None, None)


@pytest.mark.parametrize(
    ("stream", "delay", "is_shown"),
    [(Screen, 0, True), (Screen, 60, False), (io.StringIO, 0, False)],
)
def test_a_bar_is_for_slow_jobs_that_someone_watches(monkeypatch, stream, delay, is_shown):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(terminal, "_SECONDS_BEFORE_A_BAR", delay)
    with terminal.progress_bar() as report:
        report("Opening", 0.1)
        report("Baking [/lid]\x07", 0.75)
    shown = sys.stderr.getvalue()
    assert ("Baking [/lid]\\x07" in shown and "75%" in shown) if is_shown else not shown
