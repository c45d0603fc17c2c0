import os
import sys
import time

import pytest

from viewer.formats import isolation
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
