"""What users made with release 0.1.0 still works. Nothing in its folder is ever updated."""

import subprocess
import sys
from pathlib import Path

RELEASE = Path(__file__).parent / "data" / "release-0.1"


def test_its_baselines_pass(gl, tbnview, tmp_path):
    result = tbnview("test", RELEASE / "suite.toml", "--report", tmp_path)
    assert result.returncode == 0, result.stdout
    assert "19 passed" in result.stdout


def test_a_program_written_for_it_runs(gl, tmp_path):
    command = [sys.executable, RELEASE / "program.py", tmp_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, result.stderr
    assert "ran to its end" in result.stdout
