from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import viewer
from tests.scenes import (
    TRUTH,
    angles,
    centre,
    floats,
    mapped_square,
    normals,
    scene_of,
    square,
    unit,
)
from viewer.scene import Channel, Clip, Material, MorphTarget, Node, Scene, Skin
from viewer.scene.shapes import shape_scene
from viewer.settings import choices_of

every_method = pytest.mark.parametrize("skinning", choices_of("skinning"))
every_mode = pytest.mark.parametrize("tbn", choices_of("tbn"))


def about_z(degrees):
    half = np.radians(degrees) / 2
    return 0, 0, np.sin(half), np.cos(half)


def skinned(mesh, joints, weights, transforms):
    """Every vertex has these influences. The joints hang from a root that stays put."""
    count = len(mesh.positions)
    mesh = replace(mesh, joints=np.tile(joints, (count, 1)) + 1, weights=floats([weights] * count))
    skin = Skin(np.arange(len(transforms) + 1), np.tile(np.eye(4), (len(transforms) + 1, 1, 1)))
    bones = [Node("joint", parent=0, **transform) for transform in transforms]
    ignored = {"translation": (9, 9, 9)}  # glTF: a skinned mesh's own node does not move it
    return Scene("skinned", (Node("root"), *bones, Node("skin", (mesh,), skin=skin, **ignored)))


@every_mode
@every_method
@pytest.mark.parametrize("scale", [(1, 1, 1), (1.5, 0.7, 1), (-1, 1, 1), (1.2, -0.8, 1)])
@pytest.mark.parametrize("rotation", [unit([0.2, 0.5, 0.1, 0.8]), unit([0.1, 1, 0.05, -0.05])])
def test_one_joint_shades_as_the_same_node_transform(rotation, scale, skinning, tbn):
    mesh = viewer.load(TRUTH / "mirrored.glb").meshes[0]
    mesh = replace(mesh, material=replace(mesh.material, double_sided=False))
    transform = {"rotation": tuple(rotation), "scale": scale, "translation": (0.1, 0.2, 0)}
    settings = {"eye": (1, 1, 5), "target": (0, 0, 0), "tbn": tbn, "filter": "linear"}
    by_joint = normals(skinned(mesh, [0], [1], [transform]), skinning=skinning, **settings)
    assert angles(by_joint, normals(scene_of(mesh, **transform), **settings)).mean() < 0.03


@every_method
def test_an_object_space_map_turns_with_its_joint(skinning):
    scene = skinned(mapped_square((0.6, 0, 0.8)), [0], [1], [{"rotation": about_z(90)}])
    normal = centre(scene, view="normal", map_space="object", skinning=skinning)[:3]
    assert_allclose(normal, (0, 0.6, 0.8), atol=1e-3)


@every_method
def test_eight_influences_among_a_thousand_joints(skinning):
    lifts = [{"translation": (0, 0, number / 1000)} for number in range(1000)]
    joints, weights = np.arange(8) * 140 + 19, np.arange(1, 9) / 36
    position = centre(skinned(square(), joints, weights, lifts), view="position", skinning=skinning)
    assert position[2] == pytest.approx(joints @ weights / 1000, abs=1e-4)


@pytest.mark.parametrize(("skinning", "size"), [("linear", 0.5), ("dual-quaternion", 1)])
def test_a_twist_collapses_only_under_linear_skinning(skinning, size):
    turns = [{"rotation": about_z(-60)}, {"rotation": about_z(60)}]
    scene = skinned(square(), [0, 1], [0.5, 0.5], turns)
    uv = centre(scene, view="uv", skinning=skinning, eye=(0.2, 0, 5), target=(0.2, 0, 0))
    assert uv[0] == pytest.approx(0.5 + 0.1 / size, abs=1e-4)


@every_mode
def test_dual_quaternions_blend_the_short_way(tbn):
    turns = [
        {"rotation": about_z(-80)},
        {"rotation": about_z(-100)},
    ]  # either side of a sign change
    scene = skinned(square(), [0, 1], [0.5, 0.5], turns)
    tangent = centre(scene, view="tangent", skinning="dual-quaternion", tbn=tbn)
    assert_allclose(tangent[:3], (0, -1, 0), atol=1e-3)


@every_method
def test_a_rig_in_centimetres_poses_as_one_in_metres(skinning):
    arm = shape_scene("arm", Material())
    moved = [replace(n, parent=0 if n.parent is None else n.parent + 1) for n in arm.nodes]
    nodes = [
        replace(n, skin=n.skin and replace(n.skin, joint_nodes=n.skin.joint_nodes + 1))
        for n in moved
    ]
    channels = tuple(replace(each, node=each.node + 1) for each in arm.clips[1].channels)
    small = Scene("small", (Node("unit", scale=(0.01,) * 3), *nodes), (Clip("bend", channels),))
    settings = {"raw": True, "view": "position", "size": (48, 48), "time": 1, "skinning": skinning}
    expected, actual = viewer.render(arm, animation=1, **settings), viewer.render(small, **settings)
    assert_allclose(actual[..., :3] * 100, expected[..., :3], atol=1e-3)


@every_mode
def test_morph_targets_move_positions_normals_and_tangents(tbn):
    target = MorphTarget(floats([[0, 0, 1]] * 4), floats([[0, 2, 0]] * 4), floats([[0, 2, -2]] * 4))
    mesh = square(tangents=floats([[1, 0, 0, 1]] * 4), morph_targets=(target,))
    ramp = Channel(0, "weights", "linear", floats([0, 2]), floats([[0], [1]]))
    scene = replace(scene_of(mesh, morph_weights=(0.25,)), clips=(Clip("rise", (ramp,)),))
    assert centre(scene, view="position", tbn=tbn)[2] == pytest.approx(0.25)
    assert centre(scene, view="position", tbn=tbn, time=1)[2] == pytest.approx(0.5)
    assert_allclose(centre(scene, view="normal", tbn=tbn, time=1)[:3], unit([0, 1, 1]), atol=1e-3)
    if tbn != "derivative":
        tangent = centre(scene, view="tangent", tbn=tbn, time=1)[:3]
        assert_allclose(tangent, unit([1, 1, -1]), atol=1e-3)


def test_an_unknown_clip_lists_the_clips():
    with pytest.raises(viewer.ViewerError, match=r"no clip 'run'.*0 'twist', 1 'bend'"):
        viewer.render(scene_of(square()), shape="arm", animation="run")


@pytest.mark.parametrize("tangents", ["auto", "averaged"])
@pytest.mark.parametrize("vertex_normals", [None, square().normals])
def test_generated_tangents_follow_a_morph_target(vertex_normals, tangents):
    rest = square().positions
    quarter_turn = MorphTarget(rest[:, [1, 0, 2]] * floats([-1, 1, 1]) - rest)
    mesh = square(normals=vertex_normals, morph_targets=(MorphTarget(), quarter_turn))
    for weight, expected in ((1, (0, 1, 0)), (0.5, unit([1, 1, 0]))):
        scene = scene_of(mesh, morph_weights=(0, weight))
        assert_allclose(centre(scene, view="tangent", tangents=tangents)[:3], expected, atol=1e-5)
