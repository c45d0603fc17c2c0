"""The manual covers what the product has, and its links lead somewhere."""

import re
import shutil
from pathlib import Path

import pytest

from tests.formats.builders import dome, saved
from viewer.settings import SETTINGS, choices_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def text_of(*names):
    return "".join((ROOT / "docs" / name).read_text(encoding="utf-8") for name in names)


def test_every_setting_and_choice_is_documented():
    manual = text_of("settings.md", "animation.md")
    words = [word for name, each in SETTINGS.items() for word in (each.flag, *choices_of(name))]
    assert [word for word in words if f"`{word}`" not in manual] == []


def test_every_key_is_documented():
    keys = pytest.importorskip("viewer.window.keys", exc_type=ImportError).KEYS
    names = [binding.key for section in keys.values() for binding in section]
    assert [name for name in names if f"`{name}`" not in text_of("window.md")] == []


def test_the_python_examples_run(gl, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("crate.glb", "crate-exported.glb", "crate-high.glb"):
        shutil.copy(ROOT / "tests/data/truth/hard.glb", name)
    Path("rock-dx.png").write_bytes(saved(dome()))
    exec("".join(re.findall(r"```python\n(.*?)```", text_of("python.md"), re.DOTALL)), {})
    written = {"difference.png", "crate-web.glb", "rock-gl.png", "crate-baked.glb"}
    assert written < {path.name for path in tmp_path.iterdir()}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\(([^)#:]*)#?([^):]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.+)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_files_that_the_architecture_names_exist():
    paths = re.findall(r"`([\w./-]+(?:/|\.py|\.glsl|\.md))`", text_of("architecture.md"))
    named = [path for path in paths if "NAME" not in path]
    missing = [p for p in named if not ((ROOT / p).exists() or (ROOT / "viewer" / p).exists())]
    assert len(named) > 30 and missing == []
