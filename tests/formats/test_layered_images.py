"""EXR, PSD, AVIF, HDR and TIFF: files that hold more than plain pixels."""

import io

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats.builders import OBJ, dome, saved, write
from tests.formats.image_builders import exr, hdr, psd
from viewer.errors import FileError
from viewer.formats.images import load_image, load_radiance
from viewer.scene.texels import from_floats, to_floats

ENCODED = dome(dtype=np.float32)
X, Y, Z = np.moveaxis(ENCODED * 2 - 1, 2, 0)
BEAUTY = {"R": X + 5, "G": X * 0, "B": X * 0 + 1}
NORMALS = {"X": X, "Y": Y, "Z": Z}
FADE = np.linspace(0.25, 1, 16, dtype=np.float32)[:, None, None].repeat(16, axis=1)


@pytest.fixture
def read(tmp_path):
    return lambda data, load=load_image: load(write(tmp_path / "map", data))


def layer(name, planes):
    return {f"{name}.{letter}": plane for letter, plane in planes.items()}


@pytest.mark.parametrize(
    ("parts", "chosen"),
    [
        ([("", layer("View.Combined", BEAUTY) | layer("View.Normal", NORMALS))], "View.Normal"),
        ([("", BEAUTY | layer("N", {"x": X, "y": Y, "z": Z}))], "N"),
        ([("", BEAUTY | layer("normals", {"red": X, "green": Y, "blue": Z}))], "normals"),
        ([("", layer("Denoising Normal", BEAUTY) | layer("Normal", NORMALS))], "Normal"),
        ([("", layer("N", BEAUTY) | layer("tangent_normal", NORMALS))], "tangent_normal"),
        ([("beauty", BEAUTY), ("normal", NORMALS)], "normal"),
    ],
)
def test_the_normal_layer_of_an_exr_is_chosen_and_named(load, tmp_path, parts, chosen):
    pytest.importorskip("OpenEXR")
    write(tmp_path / "n.exr", exr(*parts))
    write(tmp_path / "roof.mtl", "newmtl tuile émaillée\nnorm n.exr\nnewmtl plain")
    for scene in (load(OBJ), load(exr(*parts), "n.exr")):
        assert_allclose(scene.normal_maps[0].pixels, ENCODED, atol=1e-6)
        assert scene.warnings == (f"'n.exr' has 2 layers. The layer '{chosen}' is read.",)


def test_an_exr_is_as_large_as_its_display_window(read):
    pytest.importorskip("OpenEXR")
    windows = {"dataWindow": [(1, -1), (2, 1)], "displayWindow": [(0, 0), (3, 1)]}
    header = {name: tuple(map(np.int32, corners)) for name, corners in windows.items()}
    image = read(exr(("", {"Y": np.arange(6).reshape(3, 2) / 8}), **header))
    assert (image.pixels[..., 0] * 8).tolist() == [[0, 2, 3, 0], [0, 4, 5, 0]]


def test_radiance_is_linear_and_unclipped(read):
    pytest.importorskip("OpenEXR")
    sky = exr(("", BEAUTY | layer("N", NORMALS)))
    assert_array_equal(read(sky, load_radiance), np.dstack(list(BEAUTY.values())))
    sun = exr(("", {"Y": [[-1, np.nan, 90, np.inf]]}))
    assert read(sun, load_radiance)[0].tolist() == [[value] * 3 for value in (0, 0, 90, 90)]
    assert_allclose(read(saved(np.uint8([[188]])), load_radiance), [[[0.5] * 3]], atol=0.004)


@pytest.mark.parametrize(
    ("resolution", "reds"),
    [
        ("-Y 2 +X 2", [[128, 144], [160, 176]]),
        ("+Y 2 +X 2", [[160, 176], [128, 144]]),
        ("+X 2 -Y 2", [[128, 160], [144, 176]]),
    ],
)
def test_hdr(read, resolution, reds):
    pytest.importorskip("imagecodecs")
    rgbe = np.reshape([(128 + 16 * n, 64, 0, 136) for n in range(4)], (2, 2, 4))  # times 2^0
    light = read(hdr(rgbe, resolution), load_radiance)
    assert (light[..., 0].tolist(), light[0, 0, 1:].tolist()) == (reds, [64, 0])


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("run_length", [False, True])
def test_psd_at_its_full_depth(read, dtype, version, run_length):
    pixels = from_floats(np.dstack([ENCODED, FADE, FADE / 2]), dtype)
    image = read(psd(pixels, version=version, run_length=run_length, layer_count=1))
    assert_array_equal(image.pixels, pixels[..., :4], strict=True)


def test_psd_in_other_colour_modes(read):
    assert read(psd(np.uint8([[[7, 9]]]), mode=1)).pixels.tolist() == [[[7, 7, 7, 9]]]
    assert read(psd(np.uint8([[[0, 255, 255, 255]]]), mode=4)).pixels.tolist() == [[[0, 255, 255]]]


def test_psd_transparency_loses_its_white_matte(read):
    over_white = from_floats(np.dstack([ENCODED * FADE + 1 - FADE, FADE]), np.uint16)
    assert_allclose(to_floats(read(psd(over_white, layer_count=-1)).pixels[..., :3]), ENCODED, 1e-3)


@pytest.mark.parametrize(("alpha", "factor"), [("assocalpha", FADE), ("unassalpha", 1)])
def test_tiff_alpha_is_divided_out_only_if_the_file_says_so(read, alpha, factor):
    file = io.BytesIO()
    stored = from_floats(np.dstack([ENCODED * factor, FADE]), np.uint16)
    pytest.importorskip("tifffile").imwrite(file, stored, photometric="rgb", extrasamples=[alpha])
    image = read(file.getvalue())
    assert_allclose(to_floats(image.pixels), np.dstack([ENCODED, FADE]), atol=1e-4)
    assert bool(image.notes) == (alpha == "assocalpha")


@pytest.mark.parametrize("bits", [8, 10, 12])
def test_avif_at_its_full_depth(read, bits):
    samples = np.rint(ENCODED * (2**bits - 1)).astype(np.uint8 if bits == 8 else np.uint16)
    data = pytest.importorskip("imagecodecs").avif_encode(samples, 100, bitspersample=bits)
    assert_allclose(to_floats(read(data).pixels), ENCODED, atol=0.6 / 2**bits)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (psd(dome(), flattened=False), "Maximize Compatibility"),
        (psd(dome())[:-1], "cut short"),
        (psd(dome(), run_length=True)[:-9], "cut short"),
        (psd(dome(), run_length=True).replace(b"\0\0\0\x10" * 2, b"\0\0\x40\0" * 2), "cut short"),
        (psd(dome(4, np.uint16), mode=9), "neither RGB nor grey"),
        (saved(dome(), "avif")[:-20], "is damaged"),
        (saved(dome(), "avif").replace(b"\0\0\0\x10" * 2, b"\0\0\x80\0" * 2), "the limit"),
        (hdr(np.zeros((1, 1, 4)), "-Y 30000 +X 30000"), "the limit"),
        (hdr(np.zeros((1, 1, 4)), "-Y 8 +X 8"), "HDR data cannot be decoded"),
        (hdr(np.zeros((1, 1, 4)), ""), "gives no size"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(read, data, cause):
    with pytest.raises(FileError, match=cause):
        read(data)
