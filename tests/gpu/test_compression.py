"""Shading with a map as a block format stores it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import viewer
from tests.scenes import HEAD_ON, TRUTH, centre, mapped_square, scene_of, square, unit
from viewer.formats.images import compression
from viewer.formats.images.compression import BLOCK_FORMATS, round_trip
from viewer.gpu.scene_cache import SceneCache
from viewer.scene import Image, Material, Texture
from viewer.scene.builtin_maps import builtin_map
from viewer.settings import Settings, choices_of

pytest.importorskip("etcpak")
pytest.importorskip("astc_encoder")

BRICKS = builtin_map("bricks").pixels[:96, :96]


def test_every_choice_has_an_encoder():
    assert choices_of("compression") == ("none", *BLOCK_FORMATS)


@pytest.mark.parametrize("block_format", BLOCK_FORMATS)
@pytest.mark.parametrize("size", [(1, 1), (13, 7), (50, 3)])
def test_a_gentle_slope_of_any_size_comes_back_in_place(block_format, size):
    y, x = np.mgrid[: size[1], : size[0]]
    red, green = 60 + x, 170 - y
    z = np.sqrt(1 - (red / 127.5 - 1) ** 2 - (green / 127.5 - 1) ** 2)
    pixels = np.dstack([red, green, np.rint((z + 1) * 127.5)]).astype(np.uint8)
    assert_allclose(round_trip(pixels, block_format), pixels, atol=8)


@pytest.mark.parametrize("block_format", BLOCK_FORMATS)
def test_strips_change_nothing(block_format, monkeypatch):
    whole, shares = round_trip(BRICKS, block_format), []
    monkeypatch.setattr(compression, "_TEXELS_PER_STRIP", 1)
    assert np.array_equal(round_trip(BRICKS, block_format, shares.append), whole)
    assert len(shares) == len(BRICKS) / BLOCK_FORMATS[block_format]


def test_bc7_treats_x_and_y_alike():
    """An encoder that is tuned for colours would favour green."""
    noise = np.random.default_rng(0).integers(90, 166, (64, 64, 3), np.uint8)
    red, green, _ = np.abs(round_trip(noise, "bc7").astype(int) - noise).mean(axis=(0, 1))
    assert red == pytest.approx(green, rel=0.2)


def test_bc1_holds_at_most_four_colours_in_a_block():
    blocks = round_trip(BRICKS, "bc1").reshape(24, 4, 24, 4, 3).swapaxes(1, 2).reshape(-1, 16, 3)
    assert max(len(np.unique(block, axis=0)) for block in blocks) == 4


def test_more_bits_cost_fewer_degrees():
    scene = scene_of(square(Material(normal_texture=Texture(Image("bricks", BRICKS)))))
    settings = {**HEAD_ON, "size": (96, 96), "filter": "linear"}
    cost = {
        name: viewer.compare(scene, against={"compression": name}, **settings)["mean"]
        for name in choices_of("compression")
    }
    assert 0 == cost["none"] < cost["bc5"] < cost["bc1"] < 5
    assert 0 < cost["bc7"] < cost["bc1"]
    assert 0 < cost["astc4x4"] < cost["astc6x6"] < 5
    assert cost["astc4x4"] < cost["etc2"] < 8


def test_bc5_rebuilds_z_after_filtering():
    assert_allclose(
        centre(mapped_square((0.6, 0, 0.3)), view="normal", compression="bc5")[:3],
        (0.6, 0, 0.8),
        atol=0.005,
    )
    # Halfway between these texels, x is 0. A z that was rebuilt first would filter to 0.6.
    valley = Texture(Image("valley", np.uint8([[[25, 128, 204], [230, 128, 204]]])))
    settings = {"view": "normal-map", "compression": "bc5", "filter": "linear"}
    assert centre(square(Material(normal_texture=valley)), **settings)[2] > 0.99


def test_a_map_that_is_stored_so_already_is_left_alone():
    image = Image("stored", np.uint8([[[77, 150, 241]]]), block_format="bc1")
    texel = centre(
        square(Material(normal_texture=Texture(image))), view="normal", compression="bc1"
    )
    assert_allclose(texel[:3], unit(image.pixels[0, 0] / 127.5 - 1), atol=1e-4)


def test_encoding_is_done_ahead_of_drawing_and_only_once(monkeypatch):
    scene_cache, settings = SceneCache(viewer.load(TRUTH / "hard.glb")), Settings(compression="bc1")
    scene_cache.get_ready(Settings())
    assert not scene_cache.is_ready(settings)
    steps = []
    scene_cache.get_ready(settings, lambda step, _: steps.append(step))
    assert scene_cache.is_ready(settings)
    assert sum(step.startswith("Compressing") for step in steps) > 1
    monkeypatch.delattr(compression, "round_trip")
    (material,) = scene_cache.materials(settings)
    assert scene_cache.normal_texture(material, settings).image.block_format == "bc1"


def test_a_missing_encoder_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr(compression, "find_spec", lambda _: None)
    with pytest.raises(viewer.ViewerError, match="pip install astc-encoder-py"):
        centre(mapped_square((0, 0, 1)), compression="astc4x4")
