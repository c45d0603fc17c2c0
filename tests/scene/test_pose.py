import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.scenes import floats, square
from viewer import ViewerError
from viewer.scene import Channel, Clip, Node, Scene
from viewer.scene.animation import sample
from viewer.scene.pose import hidden_nodes, pose

QUARTER_TURN = (0, 0, np.sqrt(0.5), np.sqrt(0.5))


@pytest.mark.parametrize(
    ("interpolation", "time", "expected"),
    [
        ("linear", 0, 10),
        ("linear", 0.2, 15),
        ("linear", 9, 30),
        ("step", 0.49, 10),
        ("step", 0.5, 30),
    ],
)
def test_keys(interpolation, time, expected):
    channel = Channel(0, "weights", interpolation, floats([0.1, 0.5]), floats([[10], [30]]))
    assert sample(channel, time)[0] == pytest.approx(expected)


def test_a_time_typed_as_a_keys_lands_on_that_key():
    channel = Channel(0, "weights", "step", floats([0, 0.1, 1]), floats([[0], [1], [2]]))
    assert sample(channel, 0.1)[0] == 1


def test_a_cubic_spline_reproduces_a_cubic():
    keys = floats([[[3 * t * t], [t**3], [3 * t * t]] for t in (1, 3)])
    assert sample(Channel(0, "weights", "cubic", floats([1, 3]), keys), 1.5)[0] == pytest.approx(
        1.5**3
    )


def test_a_child_is_scaled_then_turned_then_moved_inside_its_animated_parent():
    child = Node("child", (square(),), 0, (1, 0, 0), QUARTER_TURN, (2, 1, 1))
    slide = Channel(0, "translation", "linear", floats([0, 1]), floats([[0, 0, 0], [0, 0, 8]]))
    scene = Scene("tree", (Node("parent", rotation=QUARTER_TURN), child))
    placement = pose(scene, Clip("slide", (slide,)), 0.5).placements[0]
    assert_allclose(placement.world_from_object[0] @ [1, 0, 0, 1], [-2, 1, 4, 1], atol=1e-12)


def test_a_transform_that_overflows_names_its_node():
    nodes = [Node(f"n{i}", (square(),), i - 1 if i else None, scale=(1e12,) * 3) for i in range(40)]
    with pytest.raises(ViewerError, match="node 'n1'"):
        pose(Scene("deep", tuple(nodes)))


def family():
    """A hidden group with a child, beside a visible node."""
    meshes = (square(),)
    nodes = Node("group", visible=False), Node("child", meshes, parent=0), Node("other", meshes)
    return Scene("family", nodes)


def test_a_hidden_node_hides_its_descendants():
    posed = pose(family())
    assert [each.node for each in posed.placements] == [2]
    assert [each.node for each in posed.hidden] == [1]


@pytest.mark.parametrize("shown", [0, 1])
def test_a_hidden_node_is_drawn_when_it_or_an_ancestor_is_asked_for(shown):
    assert [each.node for each in pose(family(), shown={shown}).placements] == [1, 2]


def test_visibility_is_animated():
    clip = Clip("appear", (Channel(0, "visible", "step", floats([0, 1]), floats([[0], [1]])),))
    assert [len(pose(family(), clip, time).placements) for time in (0.9, 1)] == [1, 2]
    assert [hidden_nodes(family(), clip, time) for time in (0.9, 1)] == [{0, 1}, set()]
