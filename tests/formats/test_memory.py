"""A reference cycle would keep a whole file in memory until the collector next runs in full."""

import gc

import pytest

from tests.formats.builders import write
from tests.formats.test_fuzz import SAMPLES
from viewer.diagnose import check_scene
from viewer.formats import load_scene


def cycles_left_by(work):
    """The names of this project's classes that only the cycle collector can free."""
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        work()
        gc.collect()
        kinds = set(map(type, gc.garbage))
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    return {kind.__name__ for kind in kinds if kind.__module__.startswith("viewer.")}


@pytest.mark.parametrize("name", [name for name in SAMPLES if name != "roof.mtl"])
def test_opening_and_checking_leave_no_cycles(name, tmp_path):
    write(tmp_path / "roof.mtl", SAMPLES["roof.mtl"]())  # the texture that it names is missing
    path = write(tmp_path / name, SAMPLES[name]())
    assert cycles_left_by(lambda: check_scene(load_scene(path))) == set()
