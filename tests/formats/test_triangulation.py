import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from viewer.formats.problems import ReadError
from viewer.formats.triangulation import triangulate


def assert_tiles(outline, axes=((1, 0, 0), (0, 1, 0))):
    """Triangles that all face forwards and add up to the outline's area cannot overlap."""
    x, y = np.float64(outline).T
    area = (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() / 2
    positions = np.float32(np.c_[x, y] @ axes)
    triangles, _ = triangulate(positions, np.arange(len(x)), np.array([len(x)]))
    a, b, c = np.float64(positions[triangles.T])
    areas = np.cross(b - a, c - a) @ np.cross(*axes) / 2
    assert len(triangles) == len(x) - 2
    assert areas.min() > 0
    assert areas.sum() == pytest.approx(area, rel=1e-4)
    return triangles


def star(radii):
    angles = np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    return np.c_[np.cos(angles), np.sin(angles)] * np.c_[radii]


def test_a_convex_quad_is_cut_from_its_first_corner_to_its_third():
    assert assert_tiles([(0, 0), (1, 0), (9, 9), (0, 1)]).tolist() == [[0, 1, 2], [0, 2, 3]]


@pytest.mark.parametrize("start", range(4))
def test_a_concave_quad_is_cut_through_its_dent(start):
    (a, _, c), second = assert_tiles(np.roll([(0, 0), (2, 1), (4, 0), (2, 4)], start, axis=0))
    assert second[:2].tolist() == [a, c]


def test_polygons_keep_their_order():
    sizes = np.array([3, 5, 4, 3, 4])
    positions = np.float32(np.vstack([star(np.ones(size)) for size in sizes]) @ np.eye(2, 3))
    triangles, quad_starts = triangulate(positions, np.arange(19), sizes)
    assert triangles[:, 0].tolist() == [0, 3, 3, 3, 8, 8, 12, 15, 15]
    assert quad_starts.tolist() == [4, 7]


@given(
    st.lists(st.floats(0.1, 1), min_size=5, max_size=80),
    st.permutations([(1, 0, 0), (0, 0.6, 0.8), (0, -0.8, 0.6)]),
    st.integers(0, 1000),
)
def test_any_star_in_any_plane(radii, axes, seed):
    jitter = np.random.default_rng(seed).uniform(0, 0.05, len(radii))  # no three in a line
    assert_tiles(star(radii + jitter), axes[:2])


@pytest.mark.parametrize("start", range(0, 10, 3))
def test_corners_along_an_edge_and_a_bridged_hole(start):
    assert_tiles(np.roll([(0, 0), (1, 0), (2, 0), (3, 0), (3, 1), (0, 1)], start, axis=0))
    ring = [(0, 0), (4, 0), (4, 4), (0, 4), (0, 0), (1, 1), (1, 3), (3, 3), (3, 1), (1, 1)]
    assert_tiles(np.roll(ring, start, axis=0))


def test_a_spiral():
    angles = np.linspace(0, 20, 300)
    direction = np.c_[np.cos(angles), np.sin(angles)]
    assert_tiles(np.vstack([direction * np.c_[angles + 4], (direction * np.c_[angles + 1])[::-1]]))


def test_a_vast_concave_polygon_is_refused():
    with pytest.raises(ReadError, match="20,000 corners"):
        assert_tiles(star([1, 2] * 10_000))
