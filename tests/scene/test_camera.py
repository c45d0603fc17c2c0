import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from viewer.scene import Mesh
from viewer.scene.camera import camera_for
from viewer.scene.extent import Extent
from viewer.scene.pose import Placement
from viewer.settings import Settings

POINTS = np.float32(np.random.default_rng(0).normal(size=(30_000, 3)) * (5, 1, 2) + 100)


def extent_of(*point_sets):
    meshes = [Mesh("", each, np.arange(len(each)).reshape(-1, 3)) for each in point_sets]
    return Extent([Placement(0, mesh, np.eye(4)[None]) for mesh in meshes])


CLOUD = extent_of(POINTS)


def projected(camera):
    offsets = np.column_stack([POINTS - camera.eye, np.ones(len(POINTS))])
    clip = offsets @ camera.clip_from_eye_offset.T
    return clip[:, :3] / clip[:, 3:]


@given(st.integers(-180, 180), st.integers(-90, 90), st.integers(5, 120), st.integers(50, 2000))
def test_an_orbit_frames_the_model_snugly_between_the_clip_planes(yaw, pitch, fov, width):
    camera = camera_for(Settings(orbit=(yaw, pitch), fov=fov, size=(width, 500)), CLOUD)
    assert np.abs(projected(camera)).max() < 1
    clearance = ((camera.eye - POINTS) @ camera.axes[2]).min() / CLOUD.radius
    fills_picture = np.abs(projected(camera)[:, :2]).max() > 0.85
    assert fills_picture or clearance == pytest.approx(0.1)  # a wide lens cannot get any closer


def test_the_order_splitting_and_number_of_vertices_do_not_move_the_camera():
    shuffled = np.random.default_rng(1).permutation(POINTS)
    midpoints = (POINTS + shuffled) / 2
    expected = camera_for(Settings(), CLOUD)
    for point_sets in ([shuffled], np.split(shuffled, 100), [np.vstack([midpoints, POINTS])]):
        camera = camera_for(Settings(), extent_of(*point_sets))
        assert_allclose(camera.eye, expected.eye, rtol=1e-12)
        assert_allclose(camera.clip_from_eye_offset, expected.clip_from_eye_offset, rtol=1e-12)


@pytest.mark.parametrize(
    ("orbit", "back"), [((0, 0), (0, 0, 1)), ((90, 0), (1, 0, 0)), ((0, 90), (0, 1, 0))]
)
def test_orbit_directions(orbit, back):
    assert_allclose(camera_for(Settings(orbit=orbit), CLOUD).axes[2], back, atol=1e-12)


def test_looking_straight_down_still_has_an_up():
    camera = camera_for(Settings(eye=(100, 150, 100), target=(100, 0, 100)), CLOUD)
    assert_allclose(camera.axes, [[1, 0, 0], [0, 0, -1], [0, 1, 0]], atol=1e-12)
