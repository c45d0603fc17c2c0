"""The map laid flat: its texels, its UV edges, angles in UV space, and the probe's way back."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import viewer
from tests.scenes import HEAD_ON, floats, mapped_square, scene_of, square
from viewer.gpu import map_view, uv_layout
from viewer.gpu.captions import heat_ramp
from viewer.gpu.device import headless_device
from viewer.gpu.overlays import Highlight
from viewer.gpu.probe import probe_map
from viewer.gpu.scene_cache import SceneCache
from viewer.gpu.scene_renderer import SceneRenderer
from viewer.scene import Image, Material, Node, Scene, Texture
from viewer.settings import Settings

TEXELS = np.random.default_rng(0).integers(0, 256, (4, 4, 4), np.uint8)
MATERIAL = Material("noisy", normal_texture=Texture(Image("noise", TEXELS)))
SCENE = scene_of(square(MATERIAL))
# At this zoom the map fills its pane exactly.
WHOLE = Settings(map_view="alone", map_zoom=1 / 0.84, size=(200, 200), samples=1)
LEFT_HALF = floats([[0, 0], [0.5, 0], [0.5, 1], [0, 1]])
RIGHT_HALF_MIRRORED = floats([[1, 0], [0.5, 0], [0.5, 1], [1, 1]])


def texels(scene=SCENE, **settings):
    return viewer.render(scene, WHOLE, raw=True, **settings)[..., :3] * 255


def test_each_texel_is_a_square_of_its_own_colour():
    assert_allclose(texels(), TEXELS[..., :3].repeat(50, 0).repeat(50, 1), atol=0.01)


@pytest.mark.parametrize(("channel", "index"), [("red", 0), ("green", 1), ("alpha", 3)])
def test_one_channel_is_grey(channel, index):
    assert_allclose(
        texels(map_channel=channel)[25::50, 25::50], TEXELS[..., [index] * 3], atol=0.01
    )


def test_a_mip_level_is_the_mean_of_its_texels():
    means = TEXELS[..., :3].reshape(2, 2, 2, 2, 3).mean(axis=(1, 3))
    assert_allclose(texels(map_mip=1)[50::100, 50::100], means, atol=1)
    assert_allclose(texels(map_mip=9)[0, 0], means.mean(axis=(0, 1)), atol=2)


def test_zooming_in_on_the_top_right_texel():
    assert_allclose(
        texels(map_zoom=5, map_centre=(7 / 8, 7 / 8))[::9, ::9] - TEXELS[0, 3, :3], 0, atol=0.01
    )


def test_a_material_is_chosen_by_name_or_index():
    scene = Scene("two", (Node("node", (mapped_square((0, 0, 1)), square(MATERIAL))),))
    assert texels(scene)[0, 0, 2] == pytest.approx(255)
    for word in ("noisy", 1):
        assert_array_equal(texels(scene, map_material=word), texels())
    with pytest.raises(viewer.SettingsError, match="Did you mean 'noisy'"):
        texels(scene, map_material="noisey")


def test_beside_is_the_model_and_then_the_map():
    both = viewer.render(SCENE, WHOLE, map_view="beside", size=(400, 200), view="normal")
    model = viewer.render(SCENE, size=(200, 200), view="normal", samples=1)
    assert_array_equal(both[:, :195], model[:, :195])
    assert_array_equal(both[:, 205:], viewer.render(SCENE, WHOLE)[:, 5:])


@pytest.mark.parametrize(
    ("lines", "has_border", "has_diagonal"),
    [("none", False, False), ("islands", True, False), ("wireframe", True, True)],
)
def test_uv_edges_are_drawn_where_they_lie(lines, has_border, has_diagonal):
    scene = scene_of(mapped_square((0, 0, 1), uv_sets={0: LEFT_HALF + 3}))  # three tiles away
    red = viewer.render(scene, WHOLE, map_lines=lines)[150, :, 0]
    assert (red[98:102].max() > 160, red[22:28].min() < 100) == (has_border, has_diagonal)


def test_stacked_islands_each_keep_their_border():
    one = square()
    stacked = replace(
        one,
        positions=np.vstack([one.positions, one.positions + 5]),
        triangles=np.vstack([one.triangles, one.triangles + 4]),
        uv_sets={0: np.tile(one.uv_sets[0], (2, 1))},
    )
    layout = uv_layout.layout_of(stacked)
    assert (len(layout.edges), len(layout.borders)) == (10, 8)


@pytest.mark.parametrize(("wrap", "u"), [("repeat", 0.25), ("mirror", 0.75), ("clamp", 1)])
def test_uvs_wrap_as_the_sampler_does(wrap, u):
    texture = replace(MATERIAL.normal_texture, wrap=(wrap, "repeat"))
    mesh = square(Material(normal_texture=texture))
    assert_allclose(uv_layout.wrapped_uv(mesh, floats([1.25, -0.5])), (u, 0.5))


def halves():
    """Two squares that share a map whose left half leans 5 degrees and whose right half 15."""
    tilts = np.radians([5] * 8 + [15] * 8)
    normals = np.stack([0 * tilts, np.sin(tilts), np.cos(tilts)], axis=-1)[None]
    material = Material(
        normal_texture=Texture(Image("tilts", floats(0.5 + 0.5 * normals).repeat(16, 0)))
    )
    left = Node("left", (square(material, uv_sets={0: LEFT_HALF}),))
    mirrored = square(material, uv_sets={0: RIGHT_HALF_MIRRORED + floats([1, 0])})
    return Scene("halves", (left, Node("right", (mirrored,), translation=(0, 0, -3))))


@pytest.mark.parametrize("tbn", ["vertex", "derivative"])
@pytest.mark.parametrize("scale", [(1, 1, 1), (-1, 1, 1)])
def test_the_heat_map_in_uv_space_covers_hidden_and_mirrored_faces(tbn, scale):
    settings = WHOLE.changed(**HEAD_ON, tbn=tbn, derivative_scale="separate", scale=scale)
    figures = viewer.compare(halves(), against={"convention": "directx"}, settings=settings)
    assert figures["max"] < 25  # the camera sees the left half alone
    row = figures.picture("heat", max_degrees=40)[100, :, :3]
    assert_allclose([row[50], row[150]], heat_ramp()[0, [64, 192]], atol=3)


def test_the_probe_finds_the_point_of_the_model_that_reads_a_texel():
    with headless_device() as device:
        renderer = SceneRenderer(device, SceneCache(halves()))
        (left,), (right,) = (probe_map(renderer, WHOLE, (x, 49)) for x in (25, 174))
    assert (left.node, right.node, right.handedness) == ("left", "right", -1)
    assert_allclose(
        [left.position, right.position], [[-0.49, 0.505, 0], [-0.49, 0.505, -3]], atol=0.01
    )


@pytest.mark.parametrize("has_mask", [True, False])
def test_a_finding_marks_its_texels_or_else_its_faces(has_mask):
    mask = np.array([[True, False], [False, False]]) if has_mask else None
    highlight = Highlight({SCENE.meshes[0]: np.array([0])}, frozenset([MATERIAL]), mask)
    with headless_device() as device:
        renderer = SceneRenderer(device, SceneCache(SCENE))
        plain, marked = (
            map_view.draw_map(renderer, WHOLE, "map", each).read() for each in (None, highlight)
        )
    changed = (plain != marked).any(axis=2)
    assert (changed[10:90, 10:90].any(), changed[110:190, 110:190].any()) == (
        has_mask,
        not has_mask,
    )


def test_a_findings_texels_are_tinted_on_the_model_too():
    top_left = np.kron([[1, 0], [0, 0]], np.ones((16, 16))).astype(bool)
    highlight = Highlight({SCENE.meshes[0]: np.arange(2)}, frozenset([MATERIAL]), top_left)
    settings = Settings(size=(40, 40), **HEAD_ON)
    with headless_device() as device:
        renderer = SceneRenderer(device, SceneCache(SCENE))
        plain, marked = (renderer.draw(settings, highlight=h).read() for h in (None, highlight))
    assert (plain != marked).any(axis=2)[10::20, 10::20].tolist() == [[True, False], [False, False]]
