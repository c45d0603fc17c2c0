"""What the window does between input and drawing, which needs neither a display nor OpenGL."""

import shlex
import threading
import weakref
from concurrent.futures import CancelledError
from pathlib import Path

import pytest
from PIL import Image

from tests.formats.builders import Gltf
from tests.scenes import TRUTH
from tests.window.driver import eventually
from viewer.diagnose import inspection
from viewer.resources import DEMO_MODEL
from viewer.scene import edges
from viewer.settings import Settings
from viewer.settings.comparison import Comparison
from viewer.window.diagnosis import Checker
from viewer.window.export import command_for
from viewer.window.jobs import Job
from viewer.window.loader import Loader, LoadJob, PrepareJob
from viewer.window.messages import Messages
from viewer.window.playback import Playback
from viewer.window.session import Session

HARD = TRUTH / "hard.glb"


def opened(path=HARD, **settings):
    session = Session(None, Settings(**settings), None, Messages())
    loader = Loader(session, LoadJob(path, "open", session.settings_drawn))
    finish(loader)
    return session, loader


def finish(loader):
    eventually(lambda: loader.update() and not loader.job)


def said(session):
    return " ".join(message.text for message in session.messages.current())


@pytest.fixture
def a_map(tmp_path):
    Image.new("RGB", (8, 8), (128, 128, 255)).save(tmp_path / "map.png")
    return tmp_path / "map.png"


def test_a_map_goes_on_the_model_that_is_still_opening(a_map):
    session, loader = opened()
    loader.open(DEMO_MODEL)
    loader.open(a_map)
    finish(loader)
    assert (session.path, session.settings.map_files) == (DEMO_MODEL, [a_map])


def test_the_model_is_picked_from_several_dropped_files(a_map):
    session, loader = opened()
    loader.open_one_of([a_map, Path("demo.bin"), DEMO_MODEL])
    finish(loader)
    assert (session.path, session.settings.normal_map) == (DEMO_MODEL, None)


def test_reloading_does_not_abandon_a_file_that_is_opening():
    session, loader = opened()
    loader.open(DEMO_MODEL)
    loader.reload()
    finish(loader)
    assert session.path == DEMO_MODEL


def test_a_scene_that_cannot_be_opened_is_not_chosen(tmp_path):
    model = Gltf()
    model.json["scenes"] += [{"nodes": [0]}, {"nodes": []}]
    (tmp_path / "scenes.glb").write_bytes(model.glb())
    session, loader = opened(tmp_path / "scenes.glb")
    for scene in ("1", "2"):
        loader.reopen(scene=scene)
        finish(loader)
    assert session.settings.scene == "1"
    assert "scenes.glb" in said(session)


def test_a_map_that_cannot_be_read_leaves_the_last(a_map):
    session, loader = opened(normal_map=a_map)
    preparation = PrepareJob(session)
    assert preparation.advance()
    loader.open(a_map.with_name("gone.png"))
    eventually(preparation.advance)
    assert session.settings.map_files == [a_map]
    assert "gone.png" in said(session)


def test_opening_another_model_stops_playback():
    session, loader = opened(shape="arm")
    playback = Playback(session)
    playback.toggle()
    playback.advance()
    assert playback.is_playing
    loader.reopen(scene=None)
    finish(loader)
    playback.advance()
    assert (playback.is_playing, session.settings.time, session.settings.eye) == (False, None, None)


def test_a_comparison_never_starts_with_both_sides_alike():
    session, _ = opened()
    session.change(engine="threejs")
    session.compare(layout="wipe")
    assert [frame.engine for frame in session.settings_drawn] == ["threejs", "mikktspace"]


def test_the_camera_comes_back_from_a_narrow_layout_at_the_same_distance():
    session, _ = opened(DEMO_MODEL, eye=(0, 0, 9), target=(0, 0, 0))
    session.compare(layout="modes")
    assert session.settings.eye[2] > 10
    session.change(eye=session.settings.eye[::-1])  # from the side
    session.compare(layout=None)
    assert session.settings.eye == pytest.approx((9, 0, 0), abs=0.01)


def test_a_cancelled_job_stops_at_its_next_report():
    may_go_on = threading.Event()
    job = Job("Waiting", lambda progress: (may_go_on.wait(), progress("Going on", 0.5)))
    job.cancel()
    may_go_on.set()
    with pytest.raises(CancelledError):
        job.result()


def test_a_cancelled_job_lets_go_of_its_work():
    may_go_on, held = threading.Event(), weakref.WeakSet()

    def work(progress):
        held.add(bulky := threading.Event())
        may_go_on.wait()
        progress("Going on", 0.5)
        return bulky

    job = Job("Waiting", work)
    job.cancel()
    may_go_on.set()
    assert job.is_done(10)
    eventually(lambda: not held)


def test_a_check_of_what_is_no_longer_shown_is_abandoned(monkeypatch):
    has_begun, may_go_on, finished = threading.Event(), threading.Event(), []

    def slow_rule(subject):
        has_begun.set()
        may_go_on.wait()
        return []

    def last_rule(subject):
        finished.append(subject.convention)
        return []

    monkeypatch.setattr(inspection, "RULES", (slow_rule, last_rule))
    session, _ = opened()
    checker = Checker(session)
    checker.follow_settings()
    assert has_begun.wait(10)
    session.change(convention="directx")
    checker.follow_settings()
    may_go_on.set()
    eventually(checker.update)
    checker.follow_settings()
    eventually(checker.update)
    assert finished == ["directx"]


def test_an_overlays_edges_are_found_off_the_drawing_thread(monkeypatch):
    threads, find = [], edges.welded_indices
    monkeypatch.setattr(
        edges, "welded_indices", lambda at: threads.append(threading.current_thread()) or find(at)
    )
    session, _ = opened()
    session.change(overlay="seams")
    eventually(PrepareJob(session).advance)
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()


def test_a_lasting_error_is_not_crowded_out():
    messages = Messages()
    messages.say("broken", "error", topic="file", stays=True)
    for number in range(10):
        messages.say(f"warning {number}", "warning")
    assert [each.text for each in messages.current()] == [
        "broken",
        *(f"warning {number}" for number in (7, 8, 9)),
    ]


@pytest.mark.parametrize("against", [{}, {"normal_map": "map.png"}])
def test_a_copied_comparison_runs_in_any_folder(gl, tbnview, a_map, monkeypatch, against):
    monkeypatch.chdir(a_map.parent)
    command = command_for(HARD, Settings(size="64x64"), Comparison(against, "wipe"))
    (elsewhere := a_map.parent / "elsewhere").mkdir()
    run = tbnview(*shlex.split(command)[1:], cwd=elsewhere)
    assert run.returncode == 0, run.stderr
