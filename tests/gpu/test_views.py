"""The data views, the lit view and overlays."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import viewer
from tests.scenes import HEAD_ON, TRUTH, centre, floats, mapped_square, scene_of, square, unit
from viewer.cpu.sampling import nearest
from viewer.gpu.render_target import BACKGROUND
from viewer.scene import Image, Material, Node, Scene, Texture
from viewer.settings import choices_of

TEXEL = unit([0.36, 0.48, 0.8])


def texture(rows, **options):
    return Texture(Image("test", np.array(rows, np.uint8)), **options)


def unlit(**fields):
    return Material(**{"base_colour": (1, 1, 1, 1), "unlit": True, **fields})


@pytest.mark.parametrize("tbn", choices_of("tbn"))
@pytest.mark.parametrize(
    ("view", "expected"),
    [
        ("position", (0.25, 0, 0)),
        ("vertex-normal", (0, 0, 1)),
        ("tangent", (1, 0, 0)),
        ("bitangent", (0, 1, 0)),
        ("handedness", (1, 1, 1)),
        ("normal-map", TEXEL),
        ("uv", (0.625, 0.5, 0)),
        ("stretch", (1, 0, 0)),
    ],
)
def test_raw_values(view, expected, tbn):
    camera = {"eye": (0.25, 0, 5), "target": (0.25, 0, 0)}
    pixel = centre(mapped_square(TEXEL), view=view, tbn=tbn, **camera)
    assert_allclose(pixel, (*expected, 1), atol=1e-3)


def test_stretch_measures_ratio_and_shear():
    # u = x - y and v = y, so dP/du = (1, 0) and dP/dv = (1, 1).
    mesh = square(uv_sets={0: square().positions[:, :2] @ floats([[1, 0], [-1, 1]])})
    assert_allclose(centre(mesh, view="stretch")[:2], (np.sqrt(2), 45), rtol=1e-3)


@pytest.mark.parametrize("view", choices_of("view"))
def test_every_view_is_finite_and_leaves_the_background_empty(view):
    bare = square(uv_sets={}, normals=None)
    for model in (TRUTH / "globe.glb", scene_of(bare)):
        pixels = viewer.render(model, raw=True, view=view, size=(48, 32))
        assert np.isfinite(pixels).all()
        assert set(np.unique(pixels[..., 3])) == {0, 1}
        assert not pixels[pixels[..., 3] == 0].any()


def test_the_top_row_comes_first():
    pixels = viewer.render(scene_of(square()), raw=True, view="position", size=(4, 4), **HEAD_ON)
    assert_allclose(pixels[0, 0, :2], (-0.375, 0.375), atol=1e-4)


def test_srgb_textures_are_decoded_before_they_are_filtered():
    mesh = square(unlit(base_colour_texture=texture([[[0] * 3, [255] * 3]])))
    assert centre(mesh, filter="linear")[0] == pytest.approx(0.5, abs=0.01)
    assert centre(mesh, raw=False, filter="linear")[0] == pytest.approx(188, abs=1)


def test_a_matt_surface_follows_lamberts_law():
    mesh = square(Material(base_colour=(0.8, 0.8, 0.8, 1), roughness=1))
    ambient = centre(mesh, light=(180, 0))[0]
    head_on, at_sixty = (centre(mesh, light=(yaw, 0))[0] - ambient for yaw in (0, 60))
    assert at_sixty / head_on == pytest.approx(0.5, abs=0.01)


def test_metal_is_not_black_away_from_the_key_light():
    mesh = square(Material(base_colour=(1, 1, 1, 1), metallic=1, roughness=0.1))
    assert centre(mesh, raw=False, light=(180, 0))[:3].min() > 80


def test_occlusion_darkens_only_the_environment_and_emission_adds():
    dark = {"occlusion_texture": texture([[[0, 255, 255]]])}
    assert not centre(square(Material(**dark)), light=(180, 0))[:3].any()
    assert centre(square(Material(**dark)), light=(0, 0))[0] > 0.2
    glowing = Material(**dark, emissive=(1, 0.5, 0), emissive_texture=texture([[[188] * 3]]))
    assert_allclose(centre(square(glowing), light=(180, 0))[:3], (0.5, 0.25, 0), atol=0.01)


def test_the_packed_texture_scales_roughness_by_green_and_metal_by_blue():
    packed = Material(
        metallic=1, roughness=1, metallic_roughness_texture=texture([[[0, 102, 204]]])
    )
    assert_allclose(
        centre(square(packed)), centre(square(Material(metallic=0.8, roughness=0.4))), 1e-3
    )


def test_vertex_colours_multiply():
    mesh = square(unlit(base_colour=(0.5, 1, 1, 1)), colours=floats([[0.5, 0.2, 0, 1]] * 4))
    assert_allclose(centre(mesh)[:3], (0.25, 0.2, 0), atol=1e-5)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("wrap", "reds"), [("repeat", [0, 1, 0]), ("clamp", [1, 1, 1]), ("mirror", [1, 0, 0])]
)
def test_wrap_modes_and_a_textures_own_uv_set(wrap, reds, axis):
    black, white = [0] * 3, [255] * 3
    image = texture(
        [[white], [black]] if axis else [[black, white]],
        wrap=("clamp", wrap) if axis else (wrap, "clamp"),
        uv_set=1,
        nearest=True,
    )
    for coordinate, red in zip((1.3, 1.7, 2.3), reds, strict=True):
        uv_sets = {**square().uv_sets, 1: floats([[coordinate] * 2] * 4)}
        assert centre(square(unlit(base_colour_texture=image), uv_sets=uv_sets))[0] == red
        assert nearest(image.image.pixels, uv_sets[1], image.wrap)[0, 0] == 255 * red


def test_only_trilinear_filtering_averages_fine_detail():
    stripes = texture([[[0] * 3, [255] * 3] * 256])
    mesh = square(unlit(base_colour_texture=stripes), uv_sets={0: square().uv_sets[0] + 0.5 / 512})
    assert centre(mesh, filter="trilinear")[0] == pytest.approx(0.5, abs=0.02)
    assert centre(mesh, filter="linear")[0] < 0.05


@pytest.mark.parametrize("view", ["lit", "normal"])
@pytest.mark.parametrize(("alpha", "covered"), [(0.4, 0), (0.6, 1)])
def test_alpha_mask_cuts(alpha, covered, view):
    mesh = square(Material(base_colour=(1, 1, 1, alpha), alpha_mode="mask"))
    assert centre(mesh, view=view)[3] == covered


def test_blended_surfaces_are_drawn_from_far_to_near():
    def layer(colour, z):
        mesh = square(unlit(base_colour=colour, alpha_mode="blend"))
        return Node("layer", (mesh,), translation=(0, 0, z))

    scene = Scene("layers", (layer((1, 0, 0, 0.25), 1), layer((0, 0, 1, 1), 0)))
    assert_allclose(centre(scene), (0.25, 0, 0.75, 1), atol=1e-5)


def test_multisampling_softens_the_outline():
    def colours(samples):
        pixels = viewer.render(scene_of(square(unlit())), size=(32, 32), samples=samples)
        return len(np.unique(pixels[..., 0]))

    assert colours(1) == 2 < colours(4)


def test_the_point_light_is_the_directional_one_at_the_centre_only():
    settings = {"size": (5, 5), "raw": True, **HEAD_ON}
    directional, point = (
        viewer.render(scene_of(square()), light_type=kind, **settings)
        for kind in choices_of("light_type")
    )
    assert_allclose(point[2, 2], directional[2, 2], rtol=1e-4)
    assert point[0, 0, 0] > 1.05 * directional[0, 0, 0]  # the corner nearest the light


@pytest.mark.parametrize("tbn", choices_of("tbn"))
@pytest.mark.parametrize("light_type", choices_of("light_type"))
def test_tangent_space_lighting_agrees_on_a_flat_face_and_departs_on_a_smooth_crate(
    light_type, tbn
):
    def difference(model):
        settings = {
            "raw": True,
            "view": "clay",
            "size": (48, 48),
            "tbn": tbn,
            "light_type": light_type,
        }
        world, tangent = (
            viewer.render(model, lighting_space=space, **settings) for space in ("world", "tangent")
        )
        return np.abs(world - tangent).max()

    assert difference(scene_of(mapped_square(TEXEL))) < 1e-3
    assert difference(TRUTH / "hard.glb") > 0.01


def test_stripes_follow_the_reflection():
    level = viewer.render(scene_of(square()), raw=True, view="stripes", size=(8, 64), orbit=(0, 0))
    tilted = viewer.render(
        scene_of(mapped_square((0, 0.05, 1))), raw=True, view="stripes", size=(8, 64), orbit=(0, 0)
    )
    assert np.abs(level - tilted).max() > 0.5


@pytest.mark.parametrize(
    ("shape", "overlay", "is_drawn"),
    [
        ("plane", "wireframe", True),
        ("plane", "frames", True),
        ("plane", "seams", False),
        ("cube", "seams", True),
        ("cube", "hard-edges", True),
        ("sphere", "hard-edges", False),
    ],
)
def test_overlays_appear_where_there_is_something_to_show(shape, overlay, is_drawn):
    with viewer.Renderer(scene_of(square())) as renderer:
        plain, marked = (
            renderer.render(shape=shape, view="vertex-normal", size=(64, 64), overlay=each)
            for each in ("", overlay)
        )
    assert (plain != marked).any() == is_drawn


def test_hiding_everything_leaves_the_background():
    pixels = viewer.render(scene_of(square()), hide="node", size=(4, 4))
    assert (pixels == np.rint(np.multiply(BACKGROUND, 255))).all()
