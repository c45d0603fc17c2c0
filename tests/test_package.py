"""`tbnview` is `viewer` under the project's name, even where someone else has taken `viewer`."""

import json
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import pytest

import tbnview
import viewer

CUBE = Path(__file__).parent / "data" / "truth" / "hard.glb"

TESTS_OF_ANOTHER_VIEWER = """
import sys

import tbnview
import viewer

def test_both(tbn_snapshot):
    tbn_snapshot(tbnview.load(), shape="plane", view="uv", size=(8, 8))
    assert tbnview.Settings(engine="three.js").engine == "threejs"
    assert [name for name in dir(viewer) if name[0].isalpha()] == ["THEIRS"]
    assert not [name for name in sys.modules if name.startswith("viewer.")]
"""


def python(folder, *arguments):
    command = [sys.executable, "-E", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def test_both_packages_offer_the_same_things():
    assert tbnview.__all__ == viewer.__all__ and dir(tbnview) == dir(viewer)
    for name in (*viewer.__all__, "__version__"):
        assert getattr(tbnview, name) is getattr(viewer, name)
    assert not hasattr(tbnview, "import_module")
    assert all(files(package).joinpath("py.typed").is_file() for package in (tbnview, viewer))


# With -P the folder joins the path only when tests are collected, as under plain `pytest`.
@pytest.mark.parametrize("flags", [(), ("-P",)], ids=["python -m pytest", "pytest"])
def test_a_project_keeps_its_own_viewer_and_can_use_the_fixture(gl, tmp_path, flags):
    (tmp_path / "viewer.py").write_text("THEIRS = True")
    (tmp_path / "test_theirs.py").write_text(TESTS_OF_ANOTHER_VIEWER)
    run = python(tmp_path, *flags, "-m", "pytest", "-p", "no:hypothesispytest", "--tbn-update")
    assert "1 passed" in run.stdout, run.stdout + run.stderr
    assert (tmp_path / "baselines/test_theirs/test_both.png").is_file()


def test_the_command_and_its_workers_never_run_another_viewer(tmp_path):
    (tmp_path / "viewer").mkdir()
    (tmp_path / "viewer" / "__init__.py").write_text("raise SystemExit('theirs was imported')")
    cubes = [tmp_path / name for name in ("a.glb", "b.glb")]
    for cube in cubes:
        cube.write_bytes(CUBE.read_bytes())
    run = python(tmp_path, "-m", "tbnview", "check", *cubes, "--json", "-j", 2)
    assert run.returncode == 0, run.stderr
    assert [file["maps"][0]["kind"] for file in json.loads(run.stdout)["files"]] == ["tangent"] * 2
