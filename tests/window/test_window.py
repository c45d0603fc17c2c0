"""The real window. Its picture is 400 x 600 at the screen's top left; the panel is beside it."""

import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest
from PIL import Image

import viewer
from tests.scenes import TRUTH
from tests.window.driver import eventually
from viewer.resources import SHADER_FOLDER

HARD = TRUTH / "hard.glb"
MIDDLE = slice(150, 450), slice(0, 400), slice(0, 3)  # clear of captions and messages
TABS = {"inspect": (444, 102), "settings": (510, 102), "scene": (572, 102), "findings": (636, 102)}


def shows(window, expected):
    return eventually(lambda: np.abs(window.screen()[MIDDLE] - expected[MIDDLE]).max() <= 1)


def picture(model=HARD, **settings):
    return viewer.render(model, size=(400, 600), **settings)


def plain_map(path, colour):
    Image.new("RGB", (8, 8), colour).save(path)
    return path


def middle_is(window, colour):
    return eventually(lambda: np.abs(window.screen()[300, 200] - colour).max() <= 1)


def test_keys_switch_the_picture_and_the_title(open_window):
    window = open_window(HARD)
    for key, tbn in (("2", "derivative"), ("3", "qtangent"), ("1", "vertex")):
        window.press(key)
        eventually(lambda: window.title == f"hard.glb - {tbn} - tbnview")  # noqa: B023
        assert shows(window, picture(tbn=tbn))
    window.press("v", "g")
    assert shows(window, picture(view="normal", convention="directx"))
    window.press("n")
    assert shows(window, picture(view="normal", strength=0))


def test_the_mouse_moves_the_camera_and_the_light(open_window):
    window = open_window(HARD, "--orbit=0,0")

    def camera():
        flags = window.flags()
        eye, target = (np.array(flags.get(n, "0,0,0").split(","), float) for n in ("eye", "target"))
        return eye - target, target

    window.drag((200, 300), (100, 300))
    eventually(lambda: camera()[0][0] > 1)  # dragging left brings the +X side round
    offset, target = camera()
    window.drag((200, 300), (200, 400), button=2)
    eventually(lambda: camera()[1][1] > target[1] + 0.1)
    window.xdotool("click", 4)
    eventually(lambda: np.linalg.norm(camera()[0]) < 0.9 * np.linalg.norm(offset))
    window.drag((100, 300), (250, 300), button=3)
    eventually(lambda: window.flags().get("light") == "30,40")
    window.press("f")
    assert eventually(lambda: "eye" not in window.flags())


def test_the_copied_command_renders_the_screenshot(open_window, tbnview, tmp_path):
    window = open_window(shutil.copy(HARD, tmp_path / "it's $odd.glb"))
    window.drag((200, 300), (150, 330))
    window.press("2", "w", "F12", "F12")
    assert tbnview(*window.command()[1:], cwd=tmp_path).returncode == 0
    eventually(lambda: sum(f.stat().st_size > 0 for f in tmp_path.glob("tbnview-*.png")) == 2)
    for screenshot in tmp_path.glob("tbnview-*.png"):
        assert np.array_equal(Image.open(screenshot), Image.open(tmp_path / "frame.png"))


def test_the_wipe_follows_a_drag(open_window):
    window = open_window(HARD, "--view=normal", "--against=strength=0")
    window.drag((200, 200), (100, 200))
    eventually(lambda: window.flags().get("wipe") == "0.25")
    a, b = (picture(view="normal", strength=strength)[200:280, :, :3] for strength in (1, 0))
    eventually(lambda: np.abs(window.screen()[200:280, 105:400] - b[:, 105:]).max() <= 1)
    assert np.abs(window.screen()[200:280, :95] - a[:, :95]).max() <= 1


def test_the_probe_reads_the_pixel_under_the_pointer(open_window):
    window = open_window(HARD, "--against=engine=threejs")
    before = window.screen()
    window.press("p")
    window.point(130, 310)
    rows = dict(
        line.split(": ") for line in eventually(lambda: window.copied("ctrl+p")).splitlines()
    )
    a, b = (
        picture(view="normal", raw=True, engine=e)[310, 130, :3] for e in ("mikktspace", "threejs")
    )
    assert np.array(rows["normal"].split(), float) == pytest.approx(a, abs=2e-3)
    assert float(rows["A to B"][:-1]) == pytest.approx(np.degrees(np.arccos(a @ b)), abs=0.1)
    assert eventually(lambda: (window.screen() != before)[MIDDLE].mean() > 0.2)  # the card


def test_the_panel_switches_mode_compares_and_hides(open_window):
    window = open_window(HARD)
    window.click(565, 70)
    eventually(lambda: "derivative" in window.title)
    window.click(450, 270)  # the first engine in the list of differences
    eventually(lambda: window.flags().get("against") == "engine=threejs")
    window.click(*TABS["scene"])
    window.click(424, 135)
    assert eventually(lambda: window.flags().get("hide") == "0")


def test_clicks_and_drags_made_during_a_slow_frame_are_not_lost(open_window):
    window = open_window(HARD)
    window.process.send_signal(signal.SIGSTOP)
    window.drag((100, 300), (250, 300), button=3)
    window.click(*TABS["scene"])
    window.click(424, 135)
    window.process.send_signal(signal.SIGCONT)
    assert eventually(lambda: window.flags().items() >= {"light": "30,40", "hide": "0"}.items())


def test_a_finding_is_highlighted_and_its_repair_previewed(open_window):
    window = open_window(HARD, "--convention=directx", "--view=normal")
    window.click(*TABS["findings"])
    tab = slice(92, 112), slice(600, 690)
    eventually(lambda: (window.screen()[tab] @ [1, -1, 0] > 80).any())  # it turns red
    before = window.screen()
    window.click(500, 168)
    eventually(lambda: (window.screen() != before)[MIDDLE].mean() > 0.3)
    window.click(560, 135)
    repaired = picture(view="normal")[150:450, 230:, :3]
    assert eventually(lambda: np.abs(window.screen()[150:450, 230:400] - repaired).max() <= 1)


def test_a_changed_map_reloads_and_a_broken_one_leaves_the_last(open_window, tmp_path):
    path = plain_map(tmp_path / "bake.png", (100, 128, 250))
    window = open_window(path, "--view=normal-map")
    middle_is(window, (100, 128, 250))
    window.drag((200, 300), (190, 310))
    eye = eventually(lambda: window.flags().get("eye"))
    path.write_bytes(path.read_bytes()[:40])
    eventually(lambda: (window.screen()[:80, :400] @ [1, -1, 0] > 80).any())  # a message in red
    middle_is(window, (100, 128, 250))
    plain_map(path, (160, 128, 250))
    middle_is(window, (160, 128, 250))
    assert window.flags()["eye"] == eye


def test_a_typed_path_opens_a_model_and_then_a_map_on_it(open_window, tmp_path):
    window = open_window("--view=normal-map", PATH=str(tmp_path))  # where there is no zenity
    for path in (HARD, plain_map(tmp_path / "map.png", (90, 128, 245))):
        window.xdotool("key", "ctrl+o", "sleep", 1.5, "type", path)
        window.press("Return")
        eventually(lambda: window.title.startswith("hard.glb"))
    assert middle_is(window, (90, 128, 245))


def test_resizing_refits_the_picture(open_window):
    window = open_window(HARD)
    window.xdotool("windowsize", window.id, 900, 500)
    eventually(lambda: window.flags().get("size") == "570x500")
    window.press("Tab")
    assert shows(window, viewer.render(HARD, size=(900, 500)))


def test_the_panel_gives_way_in_a_narrow_window(open_window):
    window = open_window(HARD)
    window.xdotool("windowsize", window.id, 300, 600)
    assert eventually(lambda: window.flags().get("size") == "300x600")


def test_a_window_wider_than_any_picture_stays_open(open_window):
    window = open_window(HARD, "--samples=1")
    window.xdotool("windowsize", window.id, 17000, 20)
    assert eventually(lambda: window.flags().get("size") == "16384x20")


def test_a_broken_shader_is_reported_until_it_is_mended(open_window, tmp_path):
    shaders = shutil.copytree(SHADER_FOLDER, tmp_path / "shaders")
    start = (
        "import pathlib, viewer.resources; viewer.resources.SHADER_FOLDER = pathlib.Path('shaders')"
        "; import viewer.cli; raise SystemExit(viewer.cli.main())"
    )
    window = open_window(HARD, program=("-c", start))

    def has_error():
        return (window.screen()[:80, :400] @ [1, -1, 0] > 80).any()

    for name, key, overlay in (("mesh.frag", "1", ()), ("overlay/edges.geom", "w", "wireframe")):
        good = (shaders / name).read_text()
        (shaders / name).write_text(good + "oops;")
        window.press(key)
        eventually(has_error)
        (shaders / name).write_text(good)
        eventually(lambda: not has_error())
        assert shows(window, picture(overlay=overlay))


def test_an_interrupt_in_the_middle_of_a_frame_quits_quietly(display, tmp_path):
    start = (
        "import signal, viewer.cli, viewer.window.ui.panel as panel"
        "; panel.inspect_tab = lambda *_: signal.raise_signal(signal.SIGINT)"
        "; raise SystemExit(viewer.cli.main())"
    )
    command = [sys.executable, "-c", start, HARD]
    run = subprocess.run(
        command, env={"DISPLAY": display}, capture_output=True, text=True, timeout=60
    )
    assert (run.returncode, run.stdout, run.stderr.strip()) == (130, "", "")


def test_animation_steps_plays_and_changes_method(open_window):
    window = open_window("--shape=arm")
    window.press("Right", "Right", "Right", "k")
    eventually(
        lambda: window.flags().items() >= {"time": "0.1", "skinning": "dual-quaternion"}.items()
    )
    window.press("a", "shift+a", "a", "space")
    eventually(lambda: window.flags().get("animation") == "1")
    assert eventually(lambda: float(window.flags()["time"]) > 0.2)


def test_a_key_adds_the_frame_to_a_suite(open_window, tbnview, tmp_path):
    window = open_window(HARD)
    window.press("2", "ctrl+t")
    eventually((tmp_path / "suite.toml").exists)
    assert tbnview("test", tmp_path / "suite.toml", "--update").returncode == 0
    (baseline,) = (tmp_path / "baselines").glob("*.png")
    assert np.array_equal(
        np.array(Image.open(baseline))[..., :3], picture(tbn="derivative", samples=1)[..., :3]
    )


def test_every_key_can_be_pressed_on_every_tab(open_window):
    window = open_window("--shape=arm", "--samples=1", PATH="")
    names = {"Space": "space", "Ctrl": "ctrl"}
    from viewer.window.keys import KEYS  # here, so that a machine with no X11 can still collect

    keys = [binding.key for section in KEYS.values() for binding in section]
    for tab in TABS.values():
        window.click(*tab)
        for key in (key for key in keys if key not in ("Esc", "Ctrl+O", "Tab")):
            window.press(
                "+".join(names.get(k, k.lower() if len(k) == 1 else k) for k in key.split("+"))
            )
    assert eventually(lambda: window.flags().get("view") == "tangent")  # four steps on from lit


def test_a_bad_file_exits_with_its_cause(display, tmp_path):
    command = [sys.executable, "-m", "viewer", tmp_path / "gone.glb"]
    run = subprocess.run(
        command, env={"DISPLAY": display}, capture_output=True, text=True, timeout=60
    )
    assert (run.returncode, "gone.glb" in run.stderr, "Traceback" in run.stderr) == (2, True, False)
