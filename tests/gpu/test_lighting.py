"""Image-based lighting against closed forms, and the views and settings that come with it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import viewer
from tests.scenes import HEAD_ON, centre, mapped_square, scene_of, square, unit
from viewer.arrays import degrees_between, dot, normalize
from viewer.cpu.environment import LAYERS, dfg_table, prefilter, texel_directions
from viewer.scene import Image, Material, Texture
from viewer.scene.shapes import shape_scene
from viewer.settings import BUILT_IN_ENVIRONMENTS, Settings

EYE = np.array([1.0, 2.0, 6.0])


def write_exr(path, radiance):
    exr = pytest.importorskip("OpenEXR")
    exr.File({"type": exr.scanlineimage}, {"RGB": np.float32(radiance)}).write(str(path))
    return path


@pytest.fixture(scope="module")
def compass(tmp_path_factory):
    """Radiance is 1 + direction. It is laid out here from the manual's words."""
    longitude, polar = np.meshgrid(
        (np.arange(256) + 0.5 - 128) * np.pi / 128, (np.arange(128) + 0.5) * np.pi / 128
    )
    x, z = np.sin(polar) * np.cos(longitude), np.sin(polar) * np.sin(longitude)
    radiance = 1 + np.dstack([x, np.cos(polar), z])
    return write_exr(tmp_path_factory.mktemp("sky") / "compass.exr", radiance)


def sphere(metallic, roughness, **settings):
    """(N, 3) each: the radiance, normal and position of a white sphere's pixels."""
    material = Material(base_colour=(1, 1, 1, 1), metallic=metallic, roughness=roughness)
    settings = {"raw": True, "size": (96, 96), "eye": EYE, "target": (0, 0, 0), **settings}
    with viewer.Renderer(shape_scene("sphere", material)) as renderer:
        views = [renderer.render(view=view, **settings) for view in ("lit", "normal", "position")]
    return [view[views[0][..., 3] > 0, :3] for view in views]


@pytest.mark.parametrize("metallic", [0, 0.5, 1])
@pytest.mark.parametrize("roughness", [0, 0.1, 0.45, 1])
def test_a_white_material_vanishes_in_a_white_furnace(metallic, roughness):
    assert_allclose(sphere(metallic, roughness, environment="white")[0], 1, atol=1e-3)


def test_the_table_of_reflectance_meets_its_closed_forms():
    """A mirror follows Schlick's term. At roughness 1, head on, GGX reflects 1 - ln 2."""
    mirror, cosines = dfg_table()[0], np.linspace(0, 1, len(dfg_table()))
    assert_allclose(mirror.sum(axis=1), 1, atol=1e-5)
    assert_allclose(mirror[1:, 1], (1 - cosines[1:]) ** 5, atol=1e-5)
    assert dfg_table()[-1, -1].sum() == pytest.approx(1 - np.log(2), abs=1e-3)


@pytest.mark.parametrize("turn", [0, 90, -35])
def test_a_mirror_sphere_shows_the_reflected_direction(compass, turn):
    radiance, normals, positions = sphere(1, 0, environment=compass, environment_rotation=turn)
    rays = normalize(positions - EYE)
    reflected = rays - 2 * dot(rays, normals)[:, None] * normals
    cos, sin = np.cos(np.radians(turn)), np.sin(np.radians(turn))
    world_from_environment = np.array([[cos, 0, sin], [0, 1, 0], [-sin, 0, cos]])
    errors = degrees_between((radiance - 1) @ world_from_environment.T, reflected)
    assert np.percentile(errors[dot(rays, normals) < -0.5], 99) < 0.3


def test_a_matt_sphere_receives_the_cosine_weighted_integral(compass):
    """The mean of a direction, weighted by its cosine with N, is two thirds of N."""
    radiance, normals, _ = sphere(0, 1, environment=compass)
    assert_allclose(radiance, 1 + 2 / 3 * normals, atol=0.003)


def test_a_rough_metal_sees_the_environment_through_ggx(compass):
    """Head on, a white metal shows the lobe's mean for one bounce, and the irradiance for more."""
    roughness, cosines = 0.5, np.linspace(0, 1, 10_001)
    lobe = cosines / ((1 + cosines) / 2 * (roughness**4 - 1) + 1) ** 2
    once = dfg_table()[15:17, -1].sum() / 2
    expected = 1 + once * np.average(cosines, weights=lobe) + (1 - once) * 2 / 3
    metal = square(Material(base_colour=(1, 1, 1, 1), metallic=1, roughness=roughness))
    assert centre(metal, environment=compass)[2] == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("rows", [16, 128, 300])
def test_prefiltering_keeps_the_light_of_a_sun(rows):
    radiance = np.zeros((rows, 2 * rows, 3), np.float32)
    radiance[rows // 4, rows // 3] = 1e5

    def mean(image):
        solid_angles = np.sqrt(1 - texel_directions(len(image))[..., 1] ** 2)
        return np.average(image[..., 0], weights=solid_angles)

    layers = prefilter(radiance).prefiltered
    assert_allclose([mean(layer) for layer in layers], [mean(radiance)] * LAYERS, rtol=0.005)
    assert (np.diff(layers.max(axis=(1, 2, 3))) < 0).all()


@pytest.mark.parametrize("name", BUILT_IN_ENVIRONMENTS)
def test_every_built_in_environment_suits_the_default_exposure(name):
    assert 0.25 < sphere(0, 1, environment=name)[0].mean() < 1.01


def test_occlusion_darkens_an_environment_and_emission_adds():
    occlusion = Texture(Image("a fifth", np.uint8([[[51, 0, 0]]])))
    material = Material(base_colour=(1, 1, 1, 1), occlusion_texture=occlusion, emissive=(0, 0.5, 0))
    assert_allclose(centre(square(material), environment="white")[:3], (0.2, 0.7, 0.2), atol=1e-3)


def test_an_environment_turns_the_key_light_off():
    lit = [centre(square(), environment="white", light=(yaw, 0)) for yaw in (0, 180)]
    assert_allclose(*lit)


def test_turning_the_default_studio_is_turning_the_model_the_other_way():
    metal = Material(base_colour=(1, 1, 1, 1), metallic=1, roughness=0.6)
    half = np.radians(50) / 2
    turned = scene_of(square(metal), rotation=(0, np.sin(half), 0, np.cos(half)))
    eye = 5 * np.sin(2 * half), 0, 5 * np.cos(2 * half)
    together = centre(turned, eye=eye, light=(230, 0), environment_rotation=50)
    assert_allclose(together, centre(square(metal), light=(180, 0)), rtol=1e-3)


@pytest.mark.parametrize("view", ["lit", "clay", "metal", "matcap"])
def test_a_step_of_exposure_doubles_the_radiance(view):
    plain, brighter = (centre(square(), view=view, exposure=ev)[:3] for ev in (0, 1))
    assert plain.min() > 0
    assert_allclose(brighter, 2 * plain, rtol=1e-5)


@pytest.mark.parametrize("given", ["#336699", "369", "51,102,153", (0.2, 0.4, 0.6), " 336699 "])
def test_the_background_takes_a_colour(given):
    pixels = viewer.render(scene_of(square()), hide="node", size=(2, 2), background=given)
    assert (pixels == (51, 102, 153, 255)).all()


def test_a_colour_may_be_named_and_a_bad_one_is_explained():
    assert Settings(background="White").background == "#ffffff"
    for bad in ("blurple", "1,2", "#12345", (0, 0, 300), None):
        with pytest.raises(viewer.SettingsError, match="a colour such as"):
            Settings(background=bad)


def test_the_background_can_be_the_environment(compass):
    settings = {"environment": compass, "background": "environment", "exposure": -2, "fov": 90}
    pixels = viewer.render(
        scene_of(square()),
        hide="node",
        size=(101, 101),
        eye=(-5, 0, 0),
        target=(0, 0, 0),
        **settings,
    )
    linear = ((pixels[..., :3] / 255 + 0.055) / 1.055) ** 2.4
    assert_allclose(4 * linear[50, 50] - 1, (1, 0, 0), atol=0.02)
    assert_allclose(4 * linear[0, 100] - 1, unit((1, 0.99, 0.99)), atol=0.02)  # right is +Z


def test_a_missing_environment_is_named(tmp_path):
    with pytest.raises(viewer.FileError, match=r"hall\.hdr"):
        centre(square(), environment=tmp_path / "hall.hdr")
    with pytest.raises(viewer.FileError, match="Did you mean 'studio'"):
        centre(square(), environment="studo")


def test_the_matcap_follows_the_camera_and_the_map():
    mesh, half = mapped_square(unit((0.4, 0.2, 1))), np.sqrt(0.5)
    from_the_side = centre(
        scene_of(mesh, rotation=(0, half, 0, half)), view="matcap", eye=(5, 0, 0)
    )
    assert_allclose(from_the_side, centre(mesh, view="matcap"), rtol=1e-3)
    assert np.abs(from_the_side - centre(square(), view="matcap")).max() > 0.02


@pytest.mark.parametrize("mirror", [1, -1])
def test_the_facing_view_shows_back_faces_that_are_otherwise_culled(mirror):
    settings = {**HEAD_ON, "view": "facing", "scale": (mirror, 1, 1)}
    assert_allclose(centre(square(), **settings), 1)
    assert_allclose(centre(square(), **settings | {"eye": (0, 0, -5)}), (-1, -1, -1, 1))


def test_the_metal_view_ignores_the_material():
    red = Material(base_colour=(1, 0, 0, 1), roughness=1)
    assert_allclose(centre(square(red), view="metal", environment="white")[:3], 0.9, atol=0.01)


def test_a_rough_grey_metal_gets_back_what_scatters_between_its_facets():
    """Each further bounce keeps Schlick's term averaged over the hemisphere: a geometric series."""
    f0, cosines = 0.3, (np.arange(1000) + 0.5) / 1000
    mean_fresnel = np.mean(2 * cosines * (f0 + (1 - f0) * (1 - cosines) ** 5))
    single, missing = dfg_table()[-1, -1] @ (f0, 1), np.log(2)
    metal = square(Material(base_colour=(f0, f0, f0, 1), metallic=1, roughness=1))
    shown = centre(metal, environment="white")[:3]
    assert_allclose(shown, single / (1 - missing * mean_fresnel), rtol=0.005)
