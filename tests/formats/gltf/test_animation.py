import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats.builders import SQUARE, UP


def rows(values, dtype):
    return np.array([values] * 4, dtype)


def test_twelve_influences_among_300_joints(gltf, load):
    joints = rows(range(288, 300), np.uint16)
    gltf.skin(joints, rows([1 / 12] * 12, np.float32), joint_count=300)
    scene = load(gltf)
    assert_array_equal(scene.meshes[0].joints, joints)
    assert_allclose(scene.meshes[0].weights, 1 / 12)
    assert scene.nodes[scene.nodes[0].skin.joint_nodes[299]].name == "joint 299"
    assert scene.warnings == ()


def test_inverse_bind_matrices_are_stored_by_column(gltf, load):
    gltf.skin(rows([0] * 4, np.uint8), rows([1, 0, 0, 0], np.float32), joint_count=1)
    columns = np.float32([[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 7, 8, 9, 1]])
    gltf.json["skins"][0]["inverseBindMatrices"] = gltf.accessor(columns)
    assert load(gltf).nodes[0].skin.joint_from_object[0, :, 3].tolist() == [7, 8, 9, 1]


def test_weights_are_normalised_with_a_warning(gltf, load):
    weights = np.float32([[1, 3, 0, 0], [0, 0, 0, 0], [np.nan, 2, -1, 0], [0.5, 0.5, 0, 0]])
    gltf.skin(rows([0, 1, 0, 0], np.uint8), weights)
    scene = load(gltf)
    assert scene.meshes[0].weights[:, :2].tolist() == [[0.25, 0.75], [1, 0], [0, 1], [0.5, 0.5]]
    assert "weights of 3 vertices did not sum to 1" in scene.warnings[0]


def test_a_joint_out_of_range_is_refused_only_if_it_has_weight(gltf, load, refusal):
    gltf.skin(rows([0, 1, 9, 0], np.uint8), rows([0.5, 0.5, 0, 0], np.float32))
    assert load(gltf).meshes[0].joints.max() == 1
    gltf.attributes["WEIGHTS_0"] = gltf.accessor(rows([0.5, 0, 0.5, 0], np.float32))
    assert "mesh 'square' is bound to joint 9, but its skin has 2 joints" in refusal(gltf)


def test_morph_targets_and_their_weights(gltf, load):
    deltas = {"POSITION": SQUARE, "NORMAL": UP, "TANGENT": -UP}
    gltf.primitive["targets"] = [{key: gltf.accessor(d) for key, d in deltas.items()}, {}]
    gltf.json["meshes"][0]["weights"] = [0.5]
    gltf.animate("weights", [0, 1], [0, 1, 2, 3])
    scene = load(gltf)
    first, second = scene.meshes[0].morph_targets
    assert_array_equal([first.positions, first.normals, first.tangents], list(deltas.values()))
    assert second.positions is None
    assert scene.nodes[0].morph_weights == (0.5, 0)
    assert scene.clips[0].channels[0].values.tolist() == [[0, 1], [2, 3]]
    gltf.node["weights"] = [0.25, 1]
    assert load(gltf).nodes[0].morph_weights == (0.25, 1)


def test_clips_follow_their_nodes_when_parents_are_put_first(gltf, load):
    gltf.json["scenes"][0]["nodes"] = [gltf.add("nodes", {"children": [0]})]
    gltf.animate("scale", [0, 2], [[1, 1, 1], [2, 2, 2]], "STEP", name="grow")
    gltf.animate("translation", [0, 3], np.arange(18).reshape(6, 3), "CUBICSPLINE")
    grow, move = load(gltf).clips
    assert (grow.name, grow.duration, grow.channels[0].interpolation) == ("grow", 2, "step")
    assert (move.channels[0].node, move.channels[0].interpolation) == (1, "cubic")
    assert move.channels[0].values[:, 1].tolist() == [[3, 4, 5], [12, 13, 14]]


@pytest.mark.parametrize(
    ("times", "complaint"), [([1, 0], "run backwards"), ([0, np.nan], "NaN"), ([0], "2 values")]
)
def test_a_damaged_channel_is_skipped_with_a_warning(gltf, load, times, complaint):
    gltf.animate("scale", times, np.ones((2, 3)))
    scene = load(gltf)
    assert scene.clips[0].channels == ()
    assert complaint in scene.warnings[0]


def test_a_morph_target_that_moves_uvs_draws_a_warning(gltf, load):
    gltf.primitive["targets"] = [{"TEXCOORD_0": gltf.attributes["TEXCOORD_0"]}]
    assert "morph targets change UVs or colours" in load(gltf).warnings[0]
