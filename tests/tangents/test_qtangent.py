import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from viewer.arrays import degrees_between
from viewer.tangents.qtangent import pack_qtangents
from viewer.tangents.quaternions import rotation_matrices, slerp

vectors = st.tuples(*[st.floats(-1, 1, width=32)] * 3).map(np.array)


def assert_round_trip(tangent, normal, sign):
    packed = pack_qtangents(np.float32([normal]), np.float32([[*tangent, sign]]))
    frame = rotation_matrices(packed.astype(float))[0]
    assert np.sign(packed[0, 3]) == sign
    assert degrees_between(frame[:, 0], np.array(tangent, float)) < 0.01
    assert degrees_between(frame[:, 2], np.array(normal, float)) < 0.01


@given(vectors, vectors, st.sampled_from([1, -1]))
def test_any_frame_survives_packing(normal, other, sign):
    tangent = np.cross(normal, other)
    assume(np.linalg.norm(tangent) > 0.01)
    assert_round_trip(tangent / np.linalg.norm(tangent), normal / np.linalg.norm(normal), sign)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("tangent", "normal"),
    [
        ((1, 0, 0), (0, 0, -1)),
        ((-1, 0, 0), (0, 0, -1)),
        ((-1, 0, 0), (0, 0, 1)),
        ((0, 1, 0), (0, 0, -1)),
    ],
)
def test_half_turns_keep_their_sign_although_w_is_zero(tangent, normal, sign):
    assert_round_trip(tangent, normal, sign)


def test_a_quarter_turn_about_z():
    packed = pack_qtangents(np.float32([[0, 0, 1]]), np.float32([[0, 1, 0, 1]]))
    assert packed.dtype == np.int16
    assert packed.tolist() == [[0, 0, 23170, 23170]]  # 32767 sin 45


@pytest.mark.parametrize("end_sign", [1, -1])
def test_slerp_turns_evenly_and_the_short_way(end_sign):
    def about_z(degrees):
        return np.array([0, 0, np.sin(np.radians(degrees / 2)), np.cos(np.radians(degrees / 2))])

    assert_allclose(slerp(about_z(0), end_sign * about_z(160), 0.25), about_z(40), atol=1e-12)
    assert_allclose(slerp(about_z(30), end_sign * about_z(30), 0.5), about_z(30), atol=1e-12)
