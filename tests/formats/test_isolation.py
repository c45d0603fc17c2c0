import os
import sys
import time

import pytest

from tests.formats.builders import write
from tests.formats.usd_builder import square, usda
from viewer.formats import isolation, load_scene
from viewer.formats.problems import DamagedError


def run(function, *arguments):
    return isolation.run_isolated(function, *arguments, what="test", result_bytes=0)


def test_a_crash_is_an_error_and_the_next_call_works():
    with pytest.raises(DamagedError, match="its test data crashed"):
        run(os.abort)
    assert run(os.getpid) == run(os.getpid) != os.getpid()


def test_a_hang_is_ended(monkeypatch):
    monkeypatch.setattr(isolation, "_BASE_SECONDS", 0.2)
    with pytest.raises(DamagedError, match="stalled"):
        run(time.sleep, 60)


def test_what_a_decoder_prints_is_dropped(capfd):
    assert run(os.write, 1, b"noise") == 5
    assert capfd.readouterr() == ("", "")


if sys.platform == "linux":

    def test_memory_is_bounded():
        with pytest.raises(DamagedError, match="MemoryError"):
            run(bytearray, 600 << 20)

    def test_reading_usd_leaves_no_thread_running(tmp_path):
        for _ in range(3):
            load_scene(write(tmp_path / "a.usda", usda(square())))
        assert len(run(os.listdir, "/proc/self/task")) == 1
