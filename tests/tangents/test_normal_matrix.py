import numpy as np
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose

from viewer.tangents.normal_matrix import normal_matrices


@given(
    arrays(float, (3, 3), elements=st.floats(-4, 4, width=32)), st.sampled_from([1e-12, 1, 1e12])
)
def test_it_is_the_inverse_transpose_times_a_positive_number(linear, size):
    assume(abs(np.linalg.det(linear)) > 0.01)
    expected = np.linalg.inv(linear).T
    assert_allclose(normal_matrices(linear * size), expected / np.abs(expected).max(), atol=1e-9)


def test_a_flattened_model_gets_the_planes_normal():
    assert_allclose(normal_matrices(np.diag([2.0, 3, 0])) @ [0.6, 0, 0.8], [0, 0, 0.8])


def test_inverse_scale_is_wrong_only_under_shear():
    turned_stretch = np.array([[0, -1.0, 0], [2, 0, 0], [0, 0, 3]])
    shear = np.array([[1.0, 1, 0], [0, 1, 0], [0, 0, 1]])
    assert_allclose(
        normal_matrices(turned_stretch, "inverse-scale"), normal_matrices(turned_stretch)
    )
    assert_allclose(normal_matrices(shear, "inverse-scale")[:2, :2], [[1, 0.5], [0, 0.5]])
