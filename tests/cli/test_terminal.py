import io
import os
import subprocess
import sys

import click
import pytest

from tests.formats.builders import dome, saved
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


def test_a_command_finishes_its_files_after_its_reader_has_gone(tmp_path):
    for name in ("a.png", "b.png"):
        (tmp_path / name).write_bytes(saved(dome()))
    reader, writer = os.pipe()
    os.close(reader)
    words = "convert", tmp_path, "-o", tmp_path / "out", "--from", "gl", "--to", "dx"
    run = subprocess.run([sys.executable, "-m", "viewer", *words], stdout=writer, stderr=writer)
    os.close(writer)
    assert run.returncode == 0 and len(list((tmp_path / "out").iterdir())) == 2
