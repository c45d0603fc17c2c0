import numpy as np
import pytest

from tests.scenes import floats, square
from viewer.scene import Material
from viewer.scene.edges import all_edges, hard_edges, uv_seams
from viewer.scene.shapes import shape_scene
from viewer.scene.surface import prepare


def test_a_square_has_five_edges_and_no_seams_even_when_unwelded():
    assert len(all_edges(square())) == 5
    unwelded = prepare(square(normals=None)).mesh
    assert len(uv_seams(unwelded)) == len(hard_edges(unwelded)) == 0


def test_a_cube_has_twelve_hard_edges():
    cube = shape_scene("cube", Material()).meshes[0]
    ends = cube.positions[hard_edges(cube)]
    assert len(ends) == 12
    assert (np.count_nonzero(ends[:, 0] - ends[:, 1], axis=1) == 1).all()  # each along one axis


@pytest.mark.parametrize(("degrees", "count"), [(0.3, 0), (1, 1), (45, 1)])
def test_any_step_in_the_normals_beyond_rounding_is_a_hard_edge(degrees, count):
    unwelded = prepare(square(normals=None)).mesh
    tilted = np.sin(np.radians(degrees)), 0, np.cos(np.radians(degrees))
    unwelded.normals[3:] = floats(tilted)
    assert len(hard_edges(unwelded)) == count
