"""What the pixels alone give away."""

import io

import numpy as np
import pytest
from PIL import Image as Picture

from tests.diagnose import planting
from tests.diagnose.planting import MAP_FAULTS, TRUTH, alarms, bake, bare, finding, hills, map_of
from tests.formats.builders import saved
from viewer.diagnose import check_scene
from viewer.formats.images import load_image


def verdict(pixels):
    (summary,) = check_scene(bare(pixels)).maps
    return summary.kind, summary.convention


@pytest.mark.parametrize("depth", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize(("side", "wavelength"), [(64, 8), (128, 24), (300, 100)])
def test_green_is_told_from_the_slopes(depth, side, wavelength):
    pixels = hills(side, depth, wavelength)
    assert verdict(pixels) == ("tangent", "opengl")
    assert verdict(planting.green_inverted(pixels)) == ("tangent", "directx")


def test_green_is_told_through_jpeg():
    pixels = np.asarray(Picture.open(io.BytesIO(saved(hills(), "jpeg", quality=50))))
    assert verdict(pixels) == ("tangent", "opengl")


def test_a_small_detail_is_found_in_a_large_flat_map():
    pixels = np.tile(np.uint8([128, 128, 255]), (2048, 2048, 1))
    pixels[1500:1628, 300:428] = planting.green_inverted(hills())
    assert verdict(pixels) == ("tangent", "directx")


def _ridges():
    x = np.tile(0.4 * np.sin(np.arange(128) / 3), (128, 1))
    return np.dstack([x, 0 * x, np.sqrt(1 - x * x)]).astype("f4") / 2 + 0.5


def _noise():
    noise = np.random.default_rng(0).integers(-12, 13, (256, 256, 3)) * (1, 1, 0)
    return (noise + np.array([128, 128, 255])).astype(np.uint8)


@pytest.mark.parametrize(
    "pixels",
    [
        np.tile(np.uint8([128, 128, 255]), (64, 64, 1)),
        np.uint8([[[128, 128, 255]]]),
        _ridges(),
        _noise(),
    ],
    ids=["flat", "one texel", "ridges", "noise"],
)
def test_weak_evidence_is_undecided_and_raises_no_alarm(pixels):
    assert verdict(pixels) == ("tangent", "undecided")
    assert alarms(bare(pixels), "directx") == alarms(bare(pixels), "opengl") == []


def test_a_bare_map_may_be_either_way_up_unless_a_convention_is_given():
    scene = bare(planting.green_inverted(hills()))
    assert alarms(scene) == alarms(scene, "directx") == []
    assert "DirectX" in finding(scene, "map-convention").message
    assert alarms(scene, "opengl") == ["green-inverted"]


@pytest.mark.parametrize("fault", MAP_FAULTS)
@pytest.mark.parametrize("depth", [np.uint8, np.uint16])
def test_each_fault_of_a_bare_map_gets_its_one_finding(fault, depth):
    code, plant = MAP_FAULTS[fault]
    assert alarms(bare(plant(hills(depth=depth))), "opengl") == [code]


def test_green_is_judged_once_gamma_is_undone():
    pixels = planting.srgb_applied(planting.green_inverted(hills()))
    assert alarms(bare(pixels), "opengl") == ["map-gamma", "green-inverted"]


def test_a_map_with_two_channels_by_design_is_no_fault():
    assert alarms(bare(hills()[..., :2]), "opengl") == []
    assert verdict(hills()[..., :2]) == ("tangent", "opengl")


@pytest.mark.parametrize("background", [(0, 0, 0), (128, 128, 128), (128, 128, 255)])
def test_a_wide_background_does_not_change_the_kind(background):
    object_space = load_image(TRUTH / "hard-object-space.png").pixels[:, :340, :3]
    for island, kind in ((map_of(bake("globe")), "tangent"), (object_space, "object")):
        pixels = np.tile(np.uint8(background), (1024, 1024, 1))
        pixels[:512, : island.shape[1]] = island[..., :3]
        assert verdict(pixels)[0] == kind
        assert alarms(bare(pixels)) == ["map-object-space"] * (kind == "object")


@pytest.mark.parametrize(
    "colour", [(135, 206, 235), (255, 128, 0), (60, 140, 50), (190, 60, 40), (30, 50, 140)]
)
def test_colours_are_not_taken_for_normals(colour):
    grain = np.random.default_rng(0).integers(-15, 16, (64, 64, 1))
    assert verdict((grain + colour).clip(0, 255).astype(np.uint8))[0] == "other"


def test_texels_that_are_not_numbers_are_passed_over():
    pixels = hills(depth=np.float32)
    pixels[10:14], pixels[40, 40] = np.nan, np.inf
    assert verdict(pixels) == ("tangent", "opengl")


def test_banding_is_noted_at_8_bits_and_not_at_16():
    def codes(depth):
        gentle = hills(256, depth, wavelength=400, steepness=0.1)
        return [each.code for each in check_scene(bare(gentle)).findings]

    assert "map-banding" in codes(np.uint8)
    assert "map-banding" not in codes(np.uint16)


def test_jpeg_is_noted():
    scene = planting.with_pixels(bare(hills()), np.copy, "jpeg")
    assert finding(scene, "map-jpeg").severity == "info"


def islands_on_black():
    rows, columns = np.indices((256, 256))
    return hills(256) * ((rows % 43 < 23) & (columns % 37 < 21))[..., None]


def test_a_black_background_stays_one_when_green_is_inverted():
    assert verdict(planting.green_inverted(islands_on_black())) == ("tangent", "directx")


def test_jpegs_fringe_around_islands_is_not_taken_for_the_map():
    file = io.BytesIO()
    Picture.fromarray(islands_on_black()).save(file, "jpeg", quality=80)
    assert alarms(bare(np.asarray(Picture.open(file)))) == []


def test_a_nearly_flat_map_with_red_and_blue_swapped_is_no_normal_map():
    assert verdict(np.tile(np.uint8([255, 128, 128]), (64, 64, 1)))[0] == "other"
