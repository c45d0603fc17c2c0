import pytest

from tests.formats.builders import write
from viewer.formats.resolve_paths import PathResolver, spellings


@pytest.mark.parametrize(
    ("reference", "on_disk"),
    [
        ("maps\\wood\\n.png", "model/maps/wood/n.png"),
        ("MAPS/N.PNG", "model/maps/n.png"),
        ("..\\shared\\n.png", "shared/n.png"),
        ("C:\\Users\\someone\\n.png", "model/n.png"),
        ("/home/someone/art/wood/n.png", "model/wood/n.png"),
        ("file:///D:/art/n.png", "model/Textures/n.png"),
        ("\\\\server\\share\\n.png", "model/crate.fbm/n.png"),
        ("n.png", "textures/n.png"),
        ("e\u0301.png", "model/\u00e9.png"),
    ],
)
def test_found(tmp_path, reference, on_disk):
    resolver = PathResolver(write(tmp_path / "model" / "crate.obj", "model"))
    path = write(tmp_path / on_disk, "texture")
    assert resolver.find(reference).samefile(path)


def test_the_path_as_written_comes_first(tmp_path):
    write(tmp_path / "n.png", "another")
    meant = write(tmp_path / "wood" / "n.png", "texture")
    assert PathResolver(tmp_path / "crate.obj").find("wood/n.png") == meant


def test_another_suffix_only_on_request(tmp_path):
    path = write(tmp_path / "n.png", "texture")
    resolver = PathResolver(tmp_path / "crate.obj")
    assert resolver.find("n.psd") is None
    assert resolver.find("n.psd", other_suffixes=(".tga", ".png")) == path


@pytest.mark.parametrize("reference", ["", ".", "..", "a\0b", "x" * 5000, "folder", "\ud800"])
def test_not_found(tmp_path, reference):
    (tmp_path / "folder").mkdir()
    assert PathResolver(tmp_path / "crate.obj").find(reference) is None


def test_a_share_is_never_touched(tmp_path):
    path = write(tmp_path / "elsewhere" / "n.png", "texture")
    resolver = PathResolver(tmp_path / "model" / "crate.obj")
    assert resolver.find(str(path)) == path
    assert resolver.find(f"/{path.as_posix()}") is None


@pytest.mark.parametrize(("name", "code_page"), [("кирпич.png", "cp1251"), ("法線.png", "cp932")])
def test_a_name_in_a_legacy_code_page(tmp_path, name, code_page):
    path = write(tmp_path / name, "texture")
    assert PathResolver(tmp_path / "crate.obj").find(*spellings(name.encode(code_page))) == path
