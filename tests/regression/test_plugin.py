import subprocess
import sys

TESTS = """
import os, pytest

class TestPlane:
    @pytest.mark.parametrize("label", ["../up", "a<b"])
    def test_it(self, tbn_snapshot, label):
        convention = "directx" if label == os.environ.get("FLIPPED") else "opengl"
        frame = dict(shape="plane", size=(64, 64), convention=convention)
        tbn_snapshot(**frame)
        tbn_snapshot(name="normals", view="normal", **frame)
"""


def run_pytest(folder, *arguments):
    command = [
        sys.executable,
        "-m",
        "pytest",
        "--tb=short",
        "-p",
        "no:hypothesispytest",
        *arguments,
    ]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)


def test_the_plugin_is_light_until_it_is_used(tmp_path):
    (tmp_path / "test_light.py").write_text(
        "import sys\n"
        "def test_it():\n"
        "    assert 'tbnview.pytest_plugin' in sys.modules\n"
        "    assert not {'viewer', 'numpy', 'moderngl'} & set(sys.modules)\n"
    )
    result = run_pytest(tmp_path)
    assert result.returncode == 0, result.stdout


def test_snapshots_fail_then_update_under_xdist_then_catch_a_fault(gl, tmp_path, monkeypatch):
    (tmp_path / "test_art.py").write_text(TESTS)
    missing = run_pytest(tmp_path).stdout
    assert "2 failed" in missing and "--tbn-update" in missing
    assert not (tmp_path / "baselines").exists()

    updated = run_pytest(tmp_path, "--tbn-update", "-n", "2").stdout
    assert "2 passed" in updated and updated.count("tbnview wrote") == 4
    assert (tmp_path / "baselines/test_art/TestPlane.test_it[..%2Fup]-normals.png").is_file()

    monkeypatch.setenv("FLIPPED", "a<b")
    flipped = run_pytest(tmp_path).stdout
    assert "1 failed, 1 passed" in flipped and "convention was 'opengl'" in flipped
