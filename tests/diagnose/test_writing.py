"""What `fix` writes: the repair, and everything else as it was."""

import numpy as np
import pytest

from tests.diagnose import planting
from tests.diagnose.planting import TRUTH, alarms, hills, map_of
from tests.formats.builders import MTL, OBJ, SQUARE, UP, Gltf, saved, world_corners, write
from tests.formats.gltf.test_compression import with_draco, with_meshopt
from viewer.cli import main
from viewer.formats import load_scene
from viewer.formats.gltf.document import Document

DIRECTX = saved(planting.green_inverted(hills()))
COLOURS = saved(planting.browned(hills()), "jpeg")


def fixed(source, *flags):
    output = source.with_name("fixed.glb")
    assert main(["fix", str(source), "-o", str(output), *flags]) == 0
    return output


def image_bytes(document, index):
    return bytes(document.buffer_view(document.json["images"][index]["bufferView"]))


def bounded(gltf, values):
    return gltf.accessor(values, min=values.min(0).tolist(), max=values.max(0).tolist())


@pytest.fixture
def rich(tmp_path):
    """A square folded in its UVs, so that adding tangents splits it, with much else besides."""
    gltf = Gltf()
    gltf.attributes["POSITION"] = bounded(gltf, SQUARE)
    gltf.attributes["TEXCOORD_0"] = gltf.accessor(np.float32([[0, 1], [1, 1], [1, 0], [1, 1]]))
    gltf.attributes["_WEAR"] = gltf.accessor(
        np.uint8([[1, 2, 3, 4]]) * np.uint8([[1], [2], [3], [4]])
    )
    gltf.primitive["targets"] = [{"POSITION": bounded(gltf, SQUARE / 4)}]
    gltf.primitive["extras"] = {"lod": 0}
    gltf.animate("translation", [0, 1], [[0, 0, 0], [1, 2, 3]])
    gltf.json["accessors"][-2] |= {"min": [0], "max": [1]}
    write(tmp_path / "tex" / "base colour.jpg", COLOURS)
    write(tmp_path / "n.png", DIRECTX)
    gltf.material(
        pbrMetallicRoughness={"baseColorTexture": gltf.texture("tex/base%20colour.jpg")},
        normalTexture=gltf.texture("n.png") | {"scale": 0.5},
        extensions={"KHR_materials_ior": {"ior": 1.4}},
    )
    gltf.json |= {
        "extensionsUsed": ["KHR_materials_ior", "ACME_notes"],
        "extensions": {"ACME_notes": {"text": gltf.view(b"keep me!")}},
        "extras": {"author": "Zoë"},
    }
    return gltf


def test_all_that_was_not_repaired_is_carried_over(rich, tmp_path):
    result = Document.open(fixed(write(tmp_path / "rich.gltf", rich.text())))
    for key in ("asset", "nodes", "scenes", "materials", "animations", "extras", "extensions"):
        assert result.json[key] == rich.json[key]
    assert result.json["extensionsUsed"] == rich.json["extensionsUsed"]
    assert bytes(result.buffer_view(rich.json["extensions"]["ACME_notes"]["text"])) == b"keep me!"
    assert image_bytes(result, 0) == COLOURS
    moves = result.accessor(result.json["animations"][0]["samplers"][0]["output"])
    assert moves.tolist() == [[0, 0, 0], [1, 2, 3]]


def test_split_vertices_keep_every_attribute(rich, tmp_path):
    output = fixed(write(tmp_path / "rich.gltf", rich.text()))
    result = Document.open(output)
    primitive = result.json["meshes"][0]["primitives"][0]
    corners, sources = result.accessor(primitive["indices"]).ravel(), [0, 1, 2, 0, 2, 3]
    map_quality = result.accessor(primitive["attributes"]["_WEAR"])
    assert (len(map_quality), map_quality.dtype) == (6, np.uint8)
    assert map_quality[corners, 0].tolist() == [source + 1 for source in sources]
    morph = result.accessor(primitive["targets"][0]["POSITION"])
    assert np.array_equal(morph[corners], SQUARE[sources] / 4)
    assert primitive["extras"] == {"lod": 0}
    assert np.array_equal(map_of(load_scene(output))[..., :3], hills())


def test_the_result_passes_khronos_validator(rich, tmp_path, validator_errors):
    assert validator_errors(fixed(write(tmp_path / "rich.gltf", rich.text()))) == []


def test_broken_tangents_fail_the_validator_until_fixed(rich, tmp_path, validator_errors):
    rich.attributes["TANGENT"] = rich.accessor(np.zeros((4, 4), "f4"))
    source = write(tmp_path / "rich.glb", rich.glb())
    assert "ACCESSOR_VECTOR3_NON_UNIT" in validator_errors(source)
    assert validator_errors(fixed(source)) == []


def test_an_image_that_is_also_a_colour_is_kept_for_that(tmp_path):
    gltf = Gltf()
    both = gltf.texture(DIRECTX)
    gltf.material(normalTexture=both, emissiveTexture=dict(both))
    output = fixed(write(tmp_path / "both.glb", gltf.glb()))
    result = Document.open(output)
    glow = result.json["textures"][result.json["materials"][0]["emissiveTexture"]["index"]]
    assert image_bytes(result, glow["source"]) == DIRECTX
    assert alarms(load_scene(output)) == []


def test_a_compressed_copy_of_a_faulty_map_is_dropped(tmp_path):
    gltf = Gltf()
    webp = gltf.add("images", {"bufferView": gltf.view(saved(hills(), "webp"))})
    extensions = {"EXT_texture_webp": {"source": webp}}
    gltf.material(normalTexture=gltf.texture(DIRECTX, extensions=extensions))
    gltf.json["extensionsUsed"] = ["EXT_texture_webp"]
    result = Document.open(fixed(write(tmp_path / "webp.glb", gltf.glb())))
    assert result.json["textures"] == [{"source": 1}]
    assert "extensionsUsed" not in result.json


def test_a_replaced_map_leaves_no_dead_weight(tmp_path):
    source = write(tmp_path / "hard.glb", (TRUTH / "hard.glb").read_bytes())
    output = fixed(source, "--convention", "directx", "--replace-tangents")
    before, after = Document.open(source).json, Document.open(output).json
    for key in ("bufferViews", "accessors", "images"):
        assert len(after[key]) == len(before[key])


@pytest.mark.parametrize("build", [with_meshopt, with_draco])
def test_compressed_meshes_get_tangents_and_keep_their_shape(build, tmp_path):
    gltf = build()
    gltf.attributes["NORMAL"] = gltf.accessor(UP)
    gltf.material(normalTexture=gltf.texture(DIRECTX))
    source = write(tmp_path / "packed.glb", gltf.glb())
    after = load_scene(output := fixed(source))
    assert np.array_equal(world_corners(after), world_corners(load_scene(source)))
    assert after.meshes[0].tangents is not None
    assert (b"EXT_meshopt_compression" in output.read_bytes()) == (build is with_meshopt)
    assert (b"draco" in output.read_bytes()) == (build is with_draco)


def test_an_obj_becomes_a_valid_glb_that_looks_the_same(tmp_path, validator_errors):
    write(tmp_path / "roof.mtl", MTL.replace("-bm 0.5", "-bm 0.5 -s 2 3 -o 0.25 0.5"))
    write(tmp_path / "relief été.png", DIRECTX)
    source = write(tmp_path / "roof.obj", OBJ)
    before, after = load_scene(source), load_scene(output := fixed(source))
    assert np.array_equal(world_corners(after), world_corners(before))
    old, new = before.materials[0], after.materials[0]
    assert (new.name, new.normal_scale) == (old.name, 0.5)
    assert np.allclose(new.normal_texture.texture_from_uv, old.normal_texture.texture_from_uv)
    assert np.array_equal(map_of(after)[..., :3], hills())
    assert validator_errors(output) == []
