import numpy as np
import pytest

from viewer.arrays import degrees_between, length
from viewer.scene.builtin_maps import HEMISPHERE_RADIUS, brickwork, builtin_map
from viewer.scene.texels import decode_normals
from viewer.settings import BUILT_IN_MAPS


@pytest.mark.parametrize("name", BUILT_IN_MAPS)
def test_maps_hold_unit_normals_and_tile(name):
    pixels = builtin_map(name).pixels
    normals = decode_normals(pixels)
    assert pixels.dtype == np.uint16
    assert np.abs(length(normals) - 1).max() < 1e-4
    for rows in (normals, normals.swapaxes(0, 1)):
        steps = degrees_between(rows, np.roll(rows, 1, axis=0)).mean(axis=1)
        assert steps[0] <= np.percentile(steps, 90)


def test_the_hemisphere_is_its_closed_form():
    normals = decode_normals(builtin_map("hemisphere").pixels)
    offsets = (np.arange(len(normals)) + 0.5) / len(normals) - 0.5
    right, up = np.meshgrid(offsets, -offsets)
    polar = np.arcsin(np.minimum(np.hypot(right, up) / HEMISPHERE_RADIUS, 1))
    polar[polar == np.pi / 2] = 0
    azimuth = np.arctan2(up, right)
    expected = [np.sin(polar) * np.cos(azimuth), np.sin(polar) * np.sin(azimuth), np.cos(polar)]
    assert degrees_between(normals, np.stack(expected, axis=-1)).max() < 0.002


def test_the_upper_edges_of_bricks_face_up():
    rise = brickwork().rise
    is_upper_edge = np.roll(rise, -1, axis=0) - np.roll(rise, 1, axis=0) > 0.3
    assert decode_normals(builtin_map("bricks").pixels)[is_upper_edge, 1].min() > 0.1
