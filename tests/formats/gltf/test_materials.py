import base64

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import viewer
from tests.formats.builders import SQUARE, Gltf, dome, saved, write


def test_factors_samplers_and_the_normal_maps_own_uv_set(gltf, load):
    sampler = gltf.add("samplers", {"wrapS": 33071, "wrapT": 33648, "magFilter": 9728})
    gltf.material(
        normalTexture=gltf.texture(saved(dome()), sampler=sampler) | {"texCoord": 1, "scale": 0.5},
        pbrMetallicRoughness={"baseColorFactor": [1, 0, 0, 0.5], "roughnessFactor": 0.25},
        emissiveFactor=[0, 0.5, 0],
        extensions={"KHR_materials_emissive_strength": {"emissiveStrength": 4}},
        alphaMode="MASK",
        doubleSided=True,
    )
    (material,) = load(gltf).materials
    texture = material.normal_texture
    assert_array_equal(texture.image.pixels, dome())
    assert (texture.uv_set, texture.wrap, texture.nearest) == (1, ("clamp", "mirror"), True)
    assert (material.base_colour, material.emissive) == ((1, 0, 0, 0.5), (0, 2, 0))
    assert (material.metallic, material.roughness, material.normal_scale) == (1, 0.25, 0.5)
    assert (material.alpha_mode, material.double_sided) == ("mask", True)


@pytest.mark.parametrize(
    ("uri", "name"),
    [
        ("a%20b.png", "a b.png"),
        ("a b.png", "a b.png"),
        ("%E6%B3%95.png", "法.png"),
        ("5%25", "5%25"),
    ],
)
def test_image_uris(gltf, load, tmp_path, uri, name):
    path = write(tmp_path / name, saved(dome()))
    gltf.material(normalTexture=gltf.texture(uri))
    image = load(gltf).materials[0].normal_texture.image
    assert (image.path, image.source_index) == (path, 0)


def test_a_data_uri_of_webp(gltf, load):
    uri = (
        "data:image/webp;base64," + base64.b64encode(saved(dome(), "webp", lossless=True)).decode()
    )
    source = {"source": gltf.add("images", {"uri": uri})}
    texture = gltf.add("textures", {"extensions": {"EXT_texture_webp": source}})
    gltf.material(normalTexture={"index": texture})
    assert_array_equal(load(gltf).materials[0].normal_texture.image.pixels, dome())


def test_an_alternative_image_stands_in_for_a_missing_one(gltf, load):
    webp = gltf.add("images", {"bufferView": gltf.view(saved(dome(), "webp", lossless=True))})
    extensions = {"EXT_texture_webp": {"source": webp}}
    gltf.material(normalTexture=gltf.texture("gone.png", extensions=extensions))
    scene = load(gltf)
    assert scene.materials[0].normal_texture.image.file_format == "webp"
    assert scene.missing_textures == ()
    assert "'gone.png' was not found" in scene.warnings[0]


def test_missing_and_broken_textures_are_warnings(gltf, load, tmp_path):
    gltf.material(
        normalTexture=gltf.texture("maps/gone.png"),
        emissiveTexture=gltf.texture(saved(dome())[:80]),
        occlusionTexture=gltf.texture("https://example.invalid/ao.png"),
    )
    scene = load(gltf)
    assert scene.materials[0].normal_texture is None
    assert [
        (item.name, item.is_normal_map, item.unreadable) for item in scene.missing_textures
    ] == [
        ("gone.png", True, False),
        ("ao.png", False, False),
        ("image 1", False, True),
    ]
    assert "is not fetched" in scene.warnings[1]
    assert tmp_path / "maps" / "gone.png" in scene.source_files


@pytest.mark.parametrize(("alpha_mode", "reads_colour"), [("OPAQUE", False), ("MASK", True)])
def test_normal_maps_only(gltf, load, alpha_mode, reads_colour):
    texture = gltf.texture(saved(dome()))
    surface = {"baseColorTexture": texture, "metallicRoughnessTexture": texture}
    gltf.material(normalTexture=texture, pbrMetallicRoughness=surface, alphaMode=alpha_mode)
    (material,) = load(gltf, normal_maps_only=True).materials
    assert material.normal_texture is not None
    assert material.metallic_roughness_texture is None
    assert (material.base_colour_texture is not None) == reads_colour


def test_specular_glossiness_is_approximated(gltf, load):
    gold = {
        "diffuseFactor": [0, 0, 0, 1],
        "specularFactor": [1, 0.75, 0.25],
        "glossinessFactor": 0.75,
    }
    gltf.material(extensions={"KHR_materials_pbrSpecularGlossiness": gold})
    (material,) = load(gltf).materials
    assert (material.base_colour, material.metallic) == ((1, 0.75, 0.25, 1), 1)
    assert material.roughness == 0.25

    gold["specularGlossinessTexture"] = gltf.texture(saved(np.full((2, 2, 4), 204, np.uint8)))
    (material,) = load(gltf).materials
    green = material.metallic_roughness_texture.image.pixels[0, 0, 1] / 255
    assert material.roughness * green == pytest.approx(1 - 0.75 * 0.8, abs=0.003)


def transformed(transform):
    """One square with KHR_texture_transform, and one with the same applied to its UVs."""
    u, v = (np.float64([0, 1]) + SQUARE[:, :2] * [1, -1]).T * np.c_[transform["scale"]]
    cos, sin = np.cos(transform["rotation"]), np.sin(transform["rotation"])
    uvs = np.c_[cos * u + sin * v, cos * v - sin * u] + transform["offset"]
    declared, applied = Gltf(), Gltf()
    extension = {"extensions": {"KHR_texture_transform": transform}}
    declared.material(normalTexture=declared.texture(saved(dome(64))) | extension)
    applied.material(normalTexture=applied.texture(saved(dome(64))))
    applied.attributes["TEXCOORD_0"] = applied.accessor(np.float32(uvs))
    return declared, applied


TURNED = {"offset": [0.3, 0.4], "rotation": 0.5, "scale": [0.4, 0.4]}
MIRRORED = {"offset": [0.7, 0.1], "rotation": 0.2, "scale": [-0.5, 0.6]}


@pytest.mark.parametrize("transform", [TURNED, MIRRORED])
def test_texture_transform_acts_on_v_up_uvs(load, transform):
    declared, applied = (load(gltf).meshes[0] for gltf in transformed(transform))
    matrix = declared.material.normal_texture.texture_from_uv
    assert_allclose(
        declared.uv_sets[0] @ matrix[:2, :2].T + matrix[:2, 2], applied.uv_sets[0], atol=1e-6
    )


@pytest.mark.parametrize("transform", [TURNED, MIRRORED])
@pytest.mark.parametrize("tbn", ["vertex", "derivative", "qtangent"])
def test_a_transformed_normal_map_is_sampled_at_the_transformed_uvs(gl, load, transform, tbn):
    """Only z is compared, since tangents do not turn with the map."""
    declared, applied = (
        viewer.render(load(gltf), raw=True, view="normal", tbn=tbn, size=(32, 32))
        for gltf in transformed(transform)
    )
    drawn = applied[..., 3] > 0
    assert_allclose(declared[drawn, 2], applied[drawn, 2], atol=1e-3)
    assert np.ptp(applied[drawn, 2]) > 0.05
