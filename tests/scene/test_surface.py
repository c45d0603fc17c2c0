import numpy as np
from numpy.testing import assert_array_equal

from tests.scenes import floats, square
from viewer.scene.surface import prepare


def test_a_bent_quad_without_normals_is_shaded_as_its_two_triangles():
    bent = floats([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0.5]])
    quad, triangles = (
        prepare(square(positions=bent, normals=None, quad_starts=starts)).mesh
        for starts in (np.array([0]), None)
    )
    assert_array_equal(quad.tangents[quad.triangles], triangles.tangents[triangles.triangles])
