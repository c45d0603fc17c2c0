import numpy as np
import PIL.Image
import pytest

from viewer.regression.case import Tolerance
from viewer.regression.difference import Difference
from viewer.regression.snapshot import Snapshot
from viewer.scene.texels import encode_normals


def tilted(degrees):
    angles = np.radians(degrees)
    values = np.stack([np.sin(angles), 0 * angles, np.cos(angles), 1 + 0 * angles], axis=-1)
    return Snapshot(encode_normals(values, np.uint16), "", {})


def figures(a, b):
    return [figure.value for figure in Difference.between(a, b).figures(Tolerance())]


@pytest.mark.parametrize("shape", [(1, 1), (20, 30)])
def test_a_tilt_is_measured_in_degrees(shape):
    assert figures(tilted(np.full(shape, 10)), tilted(np.full(shape, 10.3))) == pytest.approx(
        [0.3, 0.3], abs=0.003
    )


def test_a_small_patch_counts_in_full_but_a_thin_line_not_at_all():
    flat, patch, line = np.zeros((3, 40, 40))
    patch[10:15, 10:15] = line[7] = 20
    assert figures(tilted(flat), tilted(patch)) == pytest.approx([20 * 16 / 1600, 20], abs=0.01)
    assert figures(tilted(flat), tilted(line)) == [0, 0]


def test_a_hole_in_the_model_counts():
    whole, holed = tilted(np.zeros((20, 20))), tilted(np.zeros((20, 20)))
    holed.pixels[5:10, 5:10] = 0
    assert figures(whole, holed)[1] == 90


def test_the_background_does_not_dilute_a_picture_s_mean():
    before, after = np.zeros((2, 100, 100, 3), np.uint8)
    before[-10:, -10:], after[-10:, -10:] = (50, 50, 50), (50, 45, 52)
    assert figures(Snapshot(before, "", {}), Snapshot(after, "", {})) == [5, 5]


def test_a_baseline_is_an_ordinary_png_that_records_how_it_was_made(tmp_path):
    pixels = tilted(np.arange(12.0).reshape(3, 4)).pixels
    (path := tmp_path / "a.png").write_bytes(
        Snapshot(pixels, "Géforce", {"tbn": "vertex", "retired": "1"}).as_png()
    )
    with PIL.Image.open(path) as image:
        assert '"version": 1' in image.info["tbnview"]
    baseline = Snapshot.read(path)
    assert np.array_equal(baseline.pixels, pixels)
    assert Snapshot(pixels, "llvmpipe", {"tbn": "qtangent", "new": "2"}).changes_since(
        baseline
    ) == [
        "the renderer was 'Géforce' for the baseline, and is now 'llvmpipe'",
        "tbn was 'vertex' for the baseline, and is now 'qtangent'",
    ]


def test_a_baseline_survives_an_optimiser(tmp_path):
    PIL.Image.new("L", (4, 3), 7).save(tmp_path / "a.png")
    baseline = Snapshot.read(tmp_path / "a.png")
    assert np.array_equal(baseline.pixels, np.full((3, 4, 3), 7))
    assert Snapshot(baseline.pixels, "llvmpipe", {"tbn": "vertex"}).changes_since(baseline) == []
