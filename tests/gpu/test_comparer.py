import numpy as np
import pytest
from numpy.testing import assert_allclose

import viewer
from tests.scenes import HEAD_ON, mapped_square, scene_of
from viewer.gpu.captions import heat_ramp
from viewer.settings import Settings
from viewer.settings.comparison import Comparison

TILT = np.radians(10)  # about x, so flipping green turns the normal by 20 degrees
SCENE = scene_of(mapped_square((0, np.sin(TILT), np.cos(TILT))))
FRAME = Settings(view="normal", size=(300, 200), **HEAD_ON)
FLIPPED = {"convention": "directx"}
GREEN_A, GREEN_B = (round(127.5 + side * 127.5 * np.sin(TILT)) for side in (1, -1))


def middle_row(comparison):
    with viewer.Renderer(SCENE) as renderer:
        return renderer.render_comparison(FRAME, comparison)[100].astype(int)


def test_the_figures_are_the_angle():
    figures = viewer.compare(SCENE, against=FLIPPED, size=(30, 20), **HEAD_ON)
    assert figures == pytest.approx({"mean": 20, "p99": 20, "max": 20, "pixels": 600}, abs=0.01)


def test_b_is_seen_through_as_camera():
    whole = viewer.compare(SCENE, against=FLIPPED, size=(64, 64), orbit=(0, 0))
    half = viewer.compare(SCENE, against={"scale": (0.5, 1, 1)}, size=(64, 64), orbit=(0, 0))
    assert half["pixels"] == pytest.approx(whole["pixels"] / 2, rel=0.05)


@pytest.mark.parametrize(("layout", "line"), [("wipe", 75), ("side", 150)])
def test_a_is_on_the_left_and_b_on_the_right(layout, line):
    green = middle_row(Comparison(FLIPPED, layout, wipe=0.25))[:, 1]
    assert set(green[: line - 2]) == {GREEN_A}
    assert set(green[line + 2 :]) == {GREEN_B}


def test_the_heat_map_uses_the_legends_colours():
    pixel = middle_row(Comparison(FLIPPED, "heat", top_degrees=40))[150, :3]
    assert_allclose(pixel, heat_ramp()[0, 128], atol=3)


def test_the_overview_is_a_then_b_then_heat():
    row = middle_row(Comparison(FLIPPED, "overview", top_degrees=10))
    assert (row[50, 1], row[150, 1]) == (GREEN_A, GREEN_B)
    assert_allclose(row[250, :3], heat_ramp()[0, -1], atol=1)
