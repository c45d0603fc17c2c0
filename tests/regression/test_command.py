import os
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import viewer
from viewer.cli import main
from viewer.formats.images import decode_image, encode_image, load_image
from viewer.regression import runner, snapshot
from viewer.workers import in_workers

pytestmark = pytest.mark.usefixtures("gl")

TRUTH = Path(__file__).parents[1] / "data" / "truth"
RELEASE = TRUTH.with_name("release-0.1")
CRATE = '[[case]]\nname = "crate"\nfile = "hard.glb"\nmatrix.view = ["lit", "normal"]\n'
HEAD = '[[case]]\nname = "head"\nfile = "mirrored.glb"\n'


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Writes a suite and runs it; gives the exit status and all that was printed."""
    monkeypatch.chdir(tmp_path)
    for name in ("hard.glb", "mirrored.glb"):
        shutil.copy(TRUTH / name, name)

    def run_suite(cases, *arguments):
        Path("suite.toml").write_text(f'[defaults]\nsize = "128x128"\n{cases}', "utf-8")
        status = main_status(["test", "suite.toml", *arguments])
        return status, "".join(capsys.readouterr())

    return run_suite


def main_status(arguments):
    try:
        return main(arguments)
    except SystemExit as stop:
        return stop.code


def baselines():
    return {path.name: path.stat().st_ino for path in Path("baselines").rglob("*")}


def test_from_nothing_to_a_passing_suite(run):
    status, output = run(CRATE)
    assert (status, baselines()) == (1, {})
    assert "no baseline" in output and "--update" in output
    assert run(CRATE, "--update")[0] == 0
    assert load_image("baselines/crate-normal.png").pixels.dtype == np.uint16
    assert run(CRATE) == (0, "2 passed.\n")
    assert not any(Path("failures").iterdir())


@pytest.mark.parametrize("change", ['convention = "directx"', 'tbn = "derivative"'])
def test_shading_faults_fail_at_the_defaults(run, change):
    run(CRATE, "--update")
    before = baselines()
    status, output = run(CRATE + change)
    assert (status, baselines()) == (1, before)
    assert "2 failed" in output and f"{change.split()[0]} was" in output
    assert "degrees, over the limit of 0.25" in output
    assert load_image("failures/crate-lit.diff.png").size == (128, 128)


def test_the_printed_command_shows_the_frame_that_failed(run):
    output = run(HEAD + 'orbit = "-40,5"\nnormal_map = "hemisphere"')[1]
    words = shlex.split(re.search("open it: +tbnview (.*)", output)[1])
    assert main(["render", *words, "-o", "again.png"]) == 0
    again, actual = (load_image(name).pixels for name in ("again.png", "failures/head.actual.png"))
    assert np.array_equal(again[..., :3], actual)


def test_another_driver_passes(run, tbnview):
    run(CRATE + HEAD + '[[case]]\nmatrix.view = ["lit", "normal"]', "--update")
    result = tbnview("test", "suite.toml", env=os.environ | {"GALLIUM_DRIVER": "softpipe"})
    assert (result.returncode, result.stdout) == (0, "5 passed.\n")


def test_a_case_can_have_its_own_tolerance(run):
    run(CRATE, "--update")
    loose = 'tbn = "derivative"\ntolerance = { mean_degrees = 10, patch_degrees = 30 }'
    assert "1 passed, 1 failed" in run(CRATE + loose)[1]


@pytest.mark.parametrize("figure", ["mean", "patch"])
def test_either_figure_alone_fails_a_case(run, figure):
    case = '[[case]]\nfile = "hard.glb"\nview = "normal"\n'
    run(case, "--update")
    status, output = run(f'{case}tbn = "derivative"\ntolerance.{figure}_degrees = 180')
    assert status == 1 and "within the limit of 180" in output


@pytest.mark.parametrize("has_record", [True, False])
def test_a_baseline_of_the_first_release_keeps_its_framing_until_updated(run, has_record):
    shutil.copy(RELEASE / "rock.glb", ".")
    stored = (RELEASE / "baselines/rock-normal-vertex.png").read_bytes()
    Path("baselines").mkdir()
    bare = encode_image(decode_image(stored, "").pixels, ".png")
    Path("baselines/rock.png").write_bytes(stored if has_record else bare)
    case = '[[case]]\nfile = "rock.glb"\nview = "normal"\nsize = "192x144"\n'
    assert run(case) == (0, "1 passed.\n")

    status, output = run(case + "strength = 0.5")
    assert status == 1 and "--framing=sampled" in output
    assert output.count("for the baseline, and is now") == has_record  # only of the strength

    run(case + "strength = 0.5", "--update")
    assert snapshot.Snapshot.read(Path("baselines/rock.png")).settings["framing"] == "exact"
    assert run(case + "strength = 0.5")[0] == 0
    assert run(case + 'strength = 0.5\nframing = "sampled"')[0] == 1


def test_the_first_release_drew_unreal_with_green_down_and_no_other_way_passes(run):
    Path("baselines").mkdir()
    shutil.copy(RELEASE / "baselines/engines-unreal.png", "baselines/sheared.png")
    case = '[[case]]\nfile = "sheared.glb"\nview = "normal"\nsize = "192x144"\nengine = "unreal"\n'
    shutil.copy(TRUTH / "sheared.glb", ".")
    assert run(case)[0] == 0
    (material,) = viewer.load("sheared.glb").materials
    flipped = material.normal_texture.image.pixels.copy()
    flipped[..., 1] = ~flipped[..., 1]
    Path("flipped.png").write_bytes(encode_image(flipped, ".png"))
    assert run(case + 'normal_map = "flipped.png"')[0] == 1


def test_a_baseline_records_no_folder_of_the_machine_that_made_it(run):
    Path("maps").mkdir()
    Path("maps/flat.png").write_bytes(encode_image(np.uint8([[[128, 128, 255]]]), ".png"))
    run(HEAD + 'normal_map = "maps/flat.png"', "--update")
    assert snapshot.Snapshot.read(Path("baselines/head.png")).settings["normal_map"] == "flat.png"


def test_a_wildcard_picks_cases_even_if_files_match_it(run):
    assert run(CRATE + HEAD, "--list", "h*") == (0, "head\n")


def test_update_writes_only_what_changed_and_lists_what_is_unused(run):
    run(CRATE + HEAD + '[[case]]\nname = "old"\nfile = "hard.glb"', "--update")
    before = baselines()
    status, output = run(CRATE + HEAD + "strength = 0", "--update", "head", "*-lit")
    assert [name for name, inode in baselines().items() if inode != before[name]] == ["head.png"]
    assert (status, re.findall(r"unused +baselines.(.*)", output)) == (0, ["old.png"])


@pytest.mark.parametrize("jobs", ["1", "2"])
def test_a_broken_asset_or_baseline_fails_alone(run, jobs):
    run(CRATE + HEAD, "--update")
    Path("mirrored.glb").write_bytes(b"glTF")
    Path("baselines/crate-lit.png").write_bytes(Path("baselines/crate-lit.png").read_bytes()[:999])
    no_clip = '[[case]]\nfile = "hard.glb"\nanimation = "walk"'
    status, output = run(CRATE + HEAD + no_clip, "--jobs", jobs)
    assert status == 1
    assert "1 passed, 1 failed, 2 broken" in output and "the baseline is damaged" in output


def test_a_change_of_size_or_kind_fails(run):
    run(HEAD, "--update")
    output = run(HEAD + 'view = "normal"\nsize = "8x4"')[1]
    assert "holds 128x128 colours, but the picture 8x4 directions" in output


def test_a_later_release_s_baseline_is_left_alone(run, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(snapshot, "FORMAT_VERSION", 2)
        run(HEAD, "--update")
    before = baselines()
    status, output = run(HEAD + "strength = 0", "--update")
    assert (status, baselines()) == (1, before)
    assert "needs a newer tbnview" in output


def test_nothing_is_written_through_a_link_or_over_an_input(run):
    Path("baselines").mkdir()
    Path("notes.txt").write_text("mine")
    Path("baselines/head.png").symlink_to("../notes.txt")
    assert "is a link out of" in run(HEAD, "--update")[1]
    assert Path("notes.txt").read_text() == "mine"
    assert run(HEAD, "--junit", "mirrored.glb")[0] == 2


def test_reports_keep_names_as_text_and_put_the_worst_first(run):
    name = """<b id="x">&'"""
    cases = f"{HEAD}strength = MILD\n[[case]]\nname = '''{name} '''\nfile = 'hard.glb'\n"
    run(cases.replace("MILD", "1"), "--update")
    run(cases.replace("MILD", "0") + "strength = -1", "--report", "out", "--junit", "out/j.xml")
    page = Path("out/index.html").read_text("utf-8")
    assert re.findall("<h2>(.*?) +<", page) == ["&lt;b id=&quot;x&quot;&gt;&amp;&#x27;", "head"]
    assert re.findall('src="(.{5})', page) == ["data:"] * 6
    suite = ElementTree.parse("out/j.xml").find("testsuite")
    assert [case.get("name").strip() for case in suite] == ["head", name]
    assert suite.get("failures") == "2" and "over the limit" in suite[0][0].get("message")


def test_each_asset_is_loaded_once(run, monkeypatch):
    loaded, load = [], runner.load_for
    monkeypatch.setattr(
        runner, "load_for", lambda file, *a, **k: loaded.append(file.name) or load(file, *a, **k)
    )
    run(CRATE + HEAD + CRATE.replace('"crate"', '"again"'))
    assert loaded == ["hard.glb", "mirrored.glb"]


def test_listing_and_sharding(run):
    assert run(CRATE + HEAD, "--list", "--shard", "2/2") == (0, "crate-normal\nhead\n")
    assert run(HEAD, "--shard", "1/2") == (0, "no cases.\n")
    assert run(HEAD, "--shard", "0/2")[0] == run("")[0] == 2


def test_a_crash_costs_only_its_own_task():
    tasks = ["1", "__import__('os')._exit(9)", "3"]
    assert list(in_workers(eval, tasks, jobs=2)) == [1, None, 3]


def test_a_stored_version_1_suite_still_passes(tbnview, tmp_path):
    result = tbnview("test", TRUTH.parent / "suite-v1" / "suite.toml", "--report", tmp_path)
    assert (result.returncode, result.stdout.splitlines()[0]) == (0, "3 passed.")


def test_baselines_have_the_same_names_in_any_locale(run, tbnview):
    shutil.copy("hard.glb", "木.glb")
    assert run('[[case]]\nname = "é"\nfile = "木*.glb"\n', "--update")[0] == 0
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    result = tbnview("test", "suite.toml", env=os.environ | ascii_only)
    assert (result.returncode, result.stdout) == (0, "1 passed.\n")


def test_a_report_that_cannot_be_written_stops_the_run_before_it_starts(run):
    status, printed = run(CRATE, "--report", "hard.glb")
    assert status == 2
    assert "hard.glb is a file" in printed and "failed" not in printed
