"""Shading against Blender Cycles and three.js. tests/data/truth/README.md has the method."""

import numpy as np
import pytest

import viewer
from tests.scenes import TRUTH, TRUTH_CAMERA, angles, normals, reference


@pytest.mark.parametrize("tbn", ["vertex", "qtangent"])
@pytest.mark.parametrize("tangents", ["file", "mikktspace"])
@pytest.mark.parametrize("name", ["hard", "sheared", "mirrored"])
def test_matches_blender(name, tangents, tbn):
    camera = TRUTH_CAMERA | ({"eye": (0.4, 0.8, 4.4)} if name == "mirrored" else {})
    ours = normals(TRUTH / f"{name}.glb", tbn=tbn, tangents=tangents, **camera)
    assert angles(ours, reference(name)).mean() < 0.006


@pytest.mark.parametrize(
    ("model", "settings", "expected"),
    [
        ("hard", {"tbn": "derivative"}, "threejs-hard-no-tangents"),
        ("hard", {"engine": "threejs"}, "threejs-hard"),
        ("hard-no-tangents", {"engine": "threejs"}, "threejs-hard-no-tangents"),
    ],
)
def test_matches_threejs(model, settings, expected):
    ours = normals(TRUTH / f"{model}.glb", **settings, **TRUTH_CAMERA)
    assert angles(ours, reference(expected)).mean() < 0.025


def test_an_object_space_bake_in_blenders_axes_shows_the_same_surface():
    settings = {"normal_map": TRUTH / "hard-object-space.png", "map_space": "object"}
    ours = normals(TRUTH / "hard.glb", **settings, **TRUTH_CAMERA)
    assert angles(ours, reference("hard")).mean() < 0.5  # two 8-bit bakes, each rounded its own way


@pytest.mark.parametrize("tbn", ["vertex", "derivative", "qtangent"])
@pytest.mark.parametrize("skinning", ["linear", "dual-quaternion"])
def test_skinned_positions_are_within_a_millimetre_of_blenders(skinning, tbn):
    settings = {"view": "position", "time": 0.75, "skinning": skinning, "tbn": tbn}
    ours = viewer.render(TRUTH / "skinned.glb", raw=True, **settings, **TRUTH_CAMERA)
    theirs = reference(f"skinned-{skinning}-position")
    both = ours[..., 3] * theirs[..., 3] > 0
    assert both.sum() > 0.995 * theirs[..., 3].sum()
    assert np.linalg.norm(ours[both, :3] - theirs[both, :3], axis=1).mean() < 0.001


def test_compare_reports_the_difference_between_the_two_programs():
    figures = viewer.compare(TRUTH / "hard.glb", against={"engine": "threejs"}, **TRUTH_CAMERA)
    expected = angles(reference("hard"), reference("threejs-hard"))
    assert figures["mean"] == pytest.approx(expected.mean(), abs=0.02)
    assert figures["p99"] == pytest.approx(np.percentile(expected, 99), abs=0.1)
    assert figures["pixels"] == pytest.approx(len(expected), rel=0.005)
