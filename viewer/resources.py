"""Finds the shaders and assets: inside the package in a wheel, beside it in a checkout."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
_ROOT = _PACKAGE if (_PACKAGE / "shaders").is_dir() else _PACKAGE.parent

SHADER_FOLDER = _ROOT / "shaders"
DEMO_MODEL = _ROOT / "assets" / "demo.glb"
