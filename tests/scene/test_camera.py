import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from viewer.scene.camera import camera_for
from viewer.scene.extent import Extent
from viewer.settings import Settings

CLOUD = Extent(np.random.default_rng(0).normal(size=(200, 3)) * (5, 1, 2) + 100)


def projected(camera):
    offsets = np.column_stack([CLOUD.points_world - camera.eye, np.ones(200)])
    clip = offsets @ camera.clip_from_eye_offset.T
    return clip[:, :3] / clip[:, 3:]


@given(st.integers(-180, 180), st.integers(-90, 90), st.integers(5, 120), st.integers(50, 2000))
def test_an_orbit_frames_the_model_snugly_between_the_clip_planes(yaw, pitch, fov, width):
    camera = camera_for(Settings(orbit=(yaw, pitch), fov=fov, size=(width, 500)), CLOUD)
    assert np.abs(projected(camera)).max() < 1
    clearance = ((camera.eye - CLOUD.points_world) @ camera.axes[2]).min() / CLOUD.radius
    fills_picture = np.abs(projected(camera)[:, :2]).max() > 0.85
    assert fills_picture or clearance == pytest.approx(0.1)  # a wide lens cannot get any closer


@pytest.mark.parametrize(
    ("orbit", "back"), [((0, 0), (0, 0, 1)), ((90, 0), (1, 0, 0)), ((0, 90), (0, 1, 0))]
)
def test_orbit_directions(orbit, back):
    assert_allclose(camera_for(Settings(orbit=orbit), CLOUD).axes[2], back, atol=1e-12)


def test_looking_straight_down_still_has_an_up():
    camera = camera_for(Settings(eye=(100, 150, 100), target=(100, 0, 100)), CLOUD)
    assert_allclose(camera.axes, [[1, 0, 0], [0, 0, -1], [0, 1, 0]], atol=1e-12)
