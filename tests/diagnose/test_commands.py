"""check, fix and convert as a user runs them."""

import json
import os
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

import viewer
from tests.diagnose import planting
from tests.diagnose.planting import TRUTH, hills
from tests.formats.builders import Gltf, saved, write
from viewer.cli import main
from viewer.diagnose import batch
from viewer.formats.images import encode_image, load_image

HOSTILE = "<script>alert(1)</script>\x1b[2J"


def model(pixels, name="paint"):
    gltf = Gltf()
    gltf.material(name=name, normalTexture=gltf.texture(saved(pixels)))
    return gltf.glb()


@pytest.fixture
def assets(tmp_path):
    folder = tmp_path / "assets"
    write(folder / "good.glb", model(hills()))
    write(folder / "props" / "upside down.GLB", model(planting.green_inverted(hills()), HOSTILE))
    write(folder / "tex" / "colour.png", saved(planting.browned(hills())))
    write(folder / "tex" / "normal.png", saved(hills()))
    write(folder / "notes.txt", "not an asset")
    write(folder / ".cache" / "old.glb", "not looked at")
    return folder


@pytest.fixture
def run(capsys):
    def in_process(*arguments):
        try:
            status = main(list(map(str, arguments)))
        except SystemExit as exit_:
            status = exit_.code
        return status, *capsys.readouterr()

    return in_process


def alarms_by_name(report):
    return {
        Path(file["path"]).name: [
            finding["code"] for finding in file["findings"] if finding["severity"] != "info"
        ]
        for file in report["files"]
    }


def test_a_folder_is_walked_in_parallel_past_a_bad_file(assets, tbnview):
    write(assets / "broken.glb", b"glTF\x02\0\0\0")
    result = tbnview("check", assets, "--json", "--jobs", 2)
    assert alarms_by_name(json.loads(result.stdout)) == {
        "broken.glb": ["unreadable"],
        "good.glb": [],
        "upside down.GLB": ["green-inverted"],
        "colour.png": [],
        "normal.png": [],
    }
    assert result.returncode == 2
    assert "broken.glb" in result.stderr and len(result.stderr.splitlines()) == 1
    assert json.loads(result.stdout) == viewer.check(assets)


def test_an_image_that_is_named_is_expected_to_be_a_normal_map(assets):
    report = viewer.check([assets / "tex" / "colour.png", str(assets / "tex" / "normal.png")])
    assert alarms_by_name(report) == {"colour.png": ["map-not-normals"], "normal.png": []}
    assert [file["maps"][0]["kind"] for file in report["files"]] == ["other", "tangent"]


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ((), 1),
        (("--fail-on", "error"), 1),
        (("--fail-on", "never"), 0),
        (("--ignore", "green-inverted"), 0),
        (("--ignore", "green-inverted", "--fail-on", "info"), 1),
        (("--ignore", "green-invertd"), 2),
    ],
)
def test_exit_status(assets, run, flags, status):
    assert run("check", assets, *flags)[0] == status


def test_the_report_gives_a_command_that_repairs_the_file(assets, run):
    _, text, _ = run("check", assets)
    assert "\x1b" not in text and "1 error in 1 file" in text
    repaired = assets / "props" / "upside down-fixed.glb"
    assert repaired.name in text.partition("To repair: tbnview fix ")[2]
    assert run("fix", assets / "props" / "upside down.GLB", "-o", repaired)[0] == 0
    assert run("check", repaired)[0] == 0


def test_the_page_is_self_contained_and_names_stay_text(assets, run, tmp_path):
    run("check", assets, TRUTH / "mirrored.glb", "--html", tmp_path / "report.html")
    tags, words = [], []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.handle_data = words.append
    parser.feed((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert "script" not in [tag for tag, _ in tags]
    assert "<script>alert(1)</script>" in "".join(words)
    links = [values.get("src") or values.get("href", "#") for _, values in tags]
    assert all(link.startswith(("data:", "#")) for link in links)
    captions = {values["alt"] for tag, values in tags if tag == "img"}
    assert captions >= {"The map", "As it renders", "After tbnview fix", "Where", "In the UVs"}


def test_check_loads_no_opengl(assets, tmp_path):
    script = (
        "import sys; from viewer.cli import main\n"
        "try: main(sys.argv[1:])\n"
        "finally: print('moderngl' in sys.modules, 'viewer.diagnose.report.page' in sys.modules)"
    )
    command = [sys.executable, "-c", script, "check", assets, "--html", tmp_path / "report.html"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.endswith("False True\n")


class _Fatal:
    """Ends the worker that unpickles it, as a crash in a decoder would."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_worker_that_dies_costs_only_its_own_file(assets):
    good = batch.Target(assets / "good.glb", True)
    targets = [good, batch.Target(assets / "fatal.glb", _Fatal()), good]
    results = batch.check_each(targets, batch.Options(), jobs=2)
    assert [result.is_unreadable for result in results] == [False, True, False]


def test_fix_says_what_it_changed_and_what_it_could_not(run, tmp_path):
    gltf = Gltf()
    gltf.material(normalTexture=gltf.texture(saved(planting.browned(hills()))))
    _, text, _ = run("fix", write(tmp_path / "a.glb", gltf.glb()), "-o", tmp_path / "b.glb")
    changed, _, left = text.partition("Not repaired:")
    assert "added tangents" in changed and "map-not-normals" in left


def test_fix_keeps_16_bits_and_warns_when_the_format_cannot(run, tmp_path):
    pixels = hills(depth=np.uint16)
    source = write(tmp_path / "dx.png", encode_image(planting.green_inverted(pixels), ".png"))
    run("fix", source, "-o", tmp_path / "gl.png")
    assert np.array_equal(load_image(tmp_path / "gl.png").pixels[..., :3], pixels)
    assert "8 bits" in run("fix", source, "-o", tmp_path / "gl.tga")[2]


def test_fix_can_write_a_models_map_alone(assets, run, tmp_path):
    _, _, warnings = run("fix", assets / "props" / "upside down.GLB", "-o", tmp_path / "n.png")
    assert np.array_equal(load_image(tmp_path / "n.png").pixels[..., :3], hills())
    assert "Only the map" in warnings


def test_convert_makes_a_map_that_check_calls_directx(run, tmp_path):
    flags = ("--from", "object", "--to", "directx", "--mesh", TRUTH / "hard.glb")
    status, _, warnings = run(
        "convert", TRUTH / "hard-object-space.png", "-o", tmp_path / "n.png", *flags
    )
    assert (status, warnings) == (0, "")
    assert viewer.check(tmp_path / "n.png")["files"][0]["maps"][0]["convention"] == "directx"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("check absent.glb", "absent.glb"),
        ("check empty", "holds no models"),
        ("check good.glb --html good.glb", "is an input"),
        ("fix good.glb -o good.glb", "is an input"),
        ("fix good.glb -o out.fbx", ".glb"),
        ("fix tex/normal.png -o out.glb", "is an image"),
        ("convert tex/normal.png -o out.png --from opengl --to object", "--mesh"),
        ("convert tex/normal.png -o tex/normal.png --from opengl --to directx", "is an input"),
        ("convert tex/normal.png -o out.png --from height --to opengl --height nan", "--height"),
        (
            "convert tex/normal.png -o out.png --from opengl --to object --mesh good.glb "
            "--material pain",
            "Did you mean 'paint'",
        ),
    ],
)
def test_bad_usage_is_one_line_and_writes_nothing(assets, run, monkeypatch, words, cause):
    monkeypatch.chdir(assets)
    (assets / "empty").mkdir()
    before = {path: path.stat().st_mtime_ns for path in assets.rglob("*")}
    status, text, errors = run(*words.split())
    assert (status, text, len(errors.splitlines())) == (2, "", 1)
    assert cause in errors
    assert before == {path: path.stat().st_mtime_ns for path in assets.rglob("*")}


@pytest.mark.parametrize("command", ["fix", "convert"])
def test_a_models_other_textures_are_inputs_too(command, run, tmp_path):
    gltf = Gltf()
    colour = write(tmp_path / "colour.png", saved(planting.browned(hills())))
    gltf.material(normalTexture=gltf.texture("n.png"), emissiveTexture=gltf.texture(colour.name))
    mesh, image = write(tmp_path / "a.glb", gltf.glb()), write(tmp_path / "n.png", saved(hills()))
    before = colour.read_bytes()
    conversion = [image, "--from", "opengl", "--to", "object", "--mesh", mesh]
    status, _, errors = run(command, *([mesh] if command == "fix" else conversion), "-o", colour)
    assert (status, colour.read_bytes()) == (2, before)
    assert "is an input" in errors


def test_a_missing_choice_is_explained_in_plain_words(run):
    errors = run("convert", "a.png", "-o", "b.png")[2]
    assert "opengl, directx, object, height. See 'tbnview convert --help'." in errors


def test_the_suggested_repair_opens_the_file_the_same_way(assets, run):
    printed = run("check", assets / "props", "--scene", "0", "--allow-outside")[1]
    assert "-fixed.glb' --scene=0 --allow-outside" in printed
