"""A patched glTF file holds the changes, and everything else as it was."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.diagnose.planting import browned, green_inverted, hills
from tests.formats.builders import HALVES, SQUARE, UP, Gltf, saved, world_corners, write
from tests.formats.gltf.test_compression import DracoPy, with_draco, with_meshopt
from viewer.errors import FileError
from viewer.formats import load_scene
from viewer.formats.gltf.document import Document
from viewer.formats.saving import save_model
from viewer.scene import Image, MorphTarget
from viewer.scene.substitution import substituted, with_normal_map, with_pixels
from viewer.scene.surface import normal_map_uvs, prepare, texture_uvs, with_each_attribute
from viewer.scene.texture_transform import with_transform_in_uvs

OPENGL = hills(32)
DIRECTX = saved(green_inverted(OPENGL))
COLOURS = saved(browned(OPENGL), "jpeg")
TURNED = {"KHR_texture_transform": {"rotation": 0.7, "scale": [2, -3], "offset": [0.1, 0.2]}}
CORNERS = np.ravel(HALVES)


def each_mesh(change):
    return lambda scene: substituted(scene, {mesh: change(mesh) for mesh in scene.meshes}, {})


def new_maps(scene):
    return substituted(
        scene, {}, {image: with_pixels(image, OPENGL) for image in scene.normal_maps}
    )


with_tangents = each_mesh(lambda mesh: prepare(mesh, "mikktspace").mesh)


def unwelded(mesh):
    split = with_each_attribute(mesh, lambda values: values[mesh.triangles.ravel()])
    return replace(split, triangles=np.arange(mesh.triangles.size, dtype="u4").reshape(-1, 3))


@pytest.fixture
def patched(tmp_path):
    def patch(gltf, change):
        scene = load_scene(write(tmp_path / "in.gltf", gltf.text()))
        save_model(scene, change(scene), output := tmp_path / "out.glb")
        return output

    return patch


def image_bytes(document, index):
    return bytes(document.buffer_view(document.json["images"][index]["bufferView"]))


def bounded(gltf, values):
    return gltf.accessor(values, min=values.min(0).tolist(), max=values.max(0).tolist())


def plain():
    gltf = Gltf()
    gltf.attributes["POSITION"] = bounded(gltf, SQUARE)
    return gltf


def add_primitive(gltf, **fields):
    gltf.json["meshes"][0]["primitives"].append(gltf.primitive | fields)


@pytest.fixture
def rich(tmp_path):
    """A square folded in its UVs, so that adding tangents splits it, with much else besides."""
    gltf = plain()
    gltf.attributes["TEXCOORD_0"] = gltf.accessor(np.float32([[0, 1], [1, 1], [1, 0], [1, 1]]))
    gltf.attributes["_WEAR"] = gltf.accessor(np.uint8(np.outer([1, 2, 3, 4], [1, 2, 3, 4])))
    gltf.primitive["targets"] = [
        {"POSITION": bounded(gltf, SQUARE / 4), "NORMAL": gltf.accessor(SQUARE / 8)}
    ]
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


def test_all_that_was_not_changed_is_carried_over(rich, patched, validator_errors):
    output = patched(rich, lambda scene: with_tangents(new_maps(scene)))
    result = Document.open(output)
    for key in ("asset", "nodes", "scenes", "materials", "animations", "extras", "extensions"):
        assert result.json[key] == rich.json[key]
    assert result.json["extensionsUsed"] == rich.json["extensionsUsed"]
    assert bytes(result.buffer_view(rich.json["extensions"]["ACME_notes"]["text"])) == b"keep me!"
    assert image_bytes(result, 0) == COLOURS
    moves = result.accessor(result.json["animations"][0]["samplers"][0]["output"])
    assert moves.tolist() == [[0, 0, 0], [1, 2, 3]]
    assert_array_equal(load_scene(output).normal_maps[0].pixels, OPENGL)
    assert validator_errors(output) == []


def test_split_vertices_keep_every_attribute(rich, patched):
    result = Document.open(patched(rich, with_tangents))
    primitive = result.json["meshes"][0]["primitives"][0]
    corners = result.accessor(primitive["indices"]).ravel()
    wear = result.accessor(primitive["attributes"]["_WEAR"])
    assert (len(wear), wear.dtype) == (6, np.uint8)
    assert_array_equal(wear[corners, 0], CORNERS + 1)
    morph = primitive["targets"][0]
    assert_array_equal(result.accessor(morph["POSITION"])[corners], SQUARE[CORNERS] / 4)
    assert_array_equal(result.accessor(morph["NORMAL"])[corners], SQUARE[CORNERS] / 8)
    assert primitive["extras"] == {"lod": 0}


@pytest.mark.parametrize("morph_normals", [None, np.full((6, 3), 0.25, "f4")])
def test_new_normals_are_written_with_their_morphs(rich, patched, validator_errors, morph_normals):
    normals = np.float32([[0.6, 0, 0.8]] * 3 + [[0, 0.6, 0.8]] * 3)

    def creased(mesh):
        mesh = unwelded(mesh)
        target = MorphTarget(mesh.morph_targets[0].positions, morph_normals)
        return replace(mesh, normals=normals, morph_targets=(target,))

    (mesh,) = load_scene(output := patched(rich, each_mesh(creased))).meshes
    assert_array_equal(mesh.normals[mesh.triangles.ravel()], normals)
    assert_array_equal(mesh.morph_targets[0].normals, morph_normals)
    assert validator_errors(output) == []


def test_tangents_that_were_ignored_do_not_come_into_use_with_new_normals(patched):
    gltf = Gltf()
    del gltf.attributes["NORMAL"]
    gltf.attributes["TANGENT"] = gltf.accessor(np.zeros((4, 4), "f4"))
    (mesh,) = load_scene(patched(gltf, each_mesh(lambda mesh: replace(mesh, normals=UP)))).meshes
    assert mesh.normals is not None and mesh.tangents is None


def test_replacing_leaves_no_dead_weight(rich, patched):
    rich.attributes["TANGENT"] = rich.accessor(np.zeros((4, 4), "f4"))
    after = Document.open(patched(rich, lambda scene: with_tangents(new_maps(scene)))).json
    assert len(after["accessors"]) == len(rich.json["accessors"])
    assert len(after["bufferViews"]) == len(rich.json["bufferViews"]) + 2  # for the two images


def test_an_image_that_is_also_a_colour_is_kept_for_that(patched):
    gltf = Gltf()
    both = gltf.texture(DIRECTX)
    gltf.material(normalTexture=both, emissiveTexture=dict(both))
    (material,) = load_scene(patched(gltf, new_maps)).materials
    assert_array_equal(material.emissive_texture.image.pixels, green_inverted(OPENGL))
    assert_array_equal(material.normal_texture.image.pixels, OPENGL)


@pytest.mark.parametrize("name", ["EXT_texture_webp", "EXT_texture_avif", "KHR_texture_basisu"])
def test_no_slot_or_alternative_is_left_on_the_old_image(patched, name):
    gltf = Gltf()
    stale = gltf.add("images", {"bufferView": gltf.view(b"the old fault, compressed")})
    use = gltf.texture(DIRECTX, extensions={name: {"source": stale}})
    coat = {"KHR_materials_clearcoat": {"clearcoatNormalTexture": dict(use)}}
    gltf.add("materials", {"name": "unused", "normalTexture": dict(use)})
    gltf.material(normalTexture=use, extensions=coat)
    gltf.json["extensionsUsed"] = [name, "KHR_materials_clearcoat"]
    result = Document.open(output := patched(gltf, new_maps))
    assert result.json["textures"] == [{"source": 1}]
    assert result.json["materials"] == gltf.json["materials"]
    assert result.json["extensionsUsed"] == ["KHR_materials_clearcoat"]
    assert b"the old fault" not in output.read_bytes() and DIRECTX not in output.read_bytes()


def test_a_variants_map_and_a_clearcoats_are_replaced(patched):
    gltf = Gltf()
    coat = {"KHR_materials_clearcoat": {"clearcoatNormalTexture": gltf.texture(DIRECTX)}}
    worn = gltf.add("materials", {"normalTexture": gltf.texture(DIRECTX)})
    gltf.material(extensions=coat)
    mappings = [{"material": worn, "variants": [0]}]
    gltf.primitive["extensions"] = {"KHR_materials_variants": {"mappings": mappings}}
    gltf.json["extensions"] = {"KHR_materials_variants": {"variants": [{"name": "worn"}]}}
    maps = load_scene(patched(gltf, new_maps)).normal_maps
    assert [np.array_equal(image.pixels, OPENGL) for image in maps] == [True, True]


def test_a_variant_of_a_material_that_is_not_there_is_carried_over(patched):
    gltf = Gltf()
    gltf.material(normalTexture=gltf.texture(DIRECTX))
    variants = {"KHR_materials_variants": {"mappings": [{"material": 7, "variants": [0]}]}}
    gltf.primitive["extensions"] = variants
    gltf.json["extensions"] = {"KHR_materials_variants": {"variants": [{"name": "worn"}]}}
    (mesh,) = Document.open(patched(gltf, new_maps)).json["meshes"]
    assert mesh["primitives"][0]["extensions"] == variants


@pytest.mark.parametrize("material", [None, {}, {"normalTexture": {"index": 0}}])
def test_a_primitive_gains_a_map_where_it_had_none(patched, validator_errors, material):
    gltf = plain()
    if material is not None:
        gltf.material(**material)
    if material:
        gltf.texture("lost.png")
    output = patched(gltf, lambda scene: with_normal_map(scene, Image("baked", OPENGL)))
    assert_array_equal(load_scene(output).normal_maps[0].pixels, OPENGL)
    assert material or validator_errors(output) == []


def test_a_shared_material_is_copied_for_the_primitive_that_changes(patched):
    gltf = Gltf()
    gltf.material(normalTexture=gltf.texture(DIRECTX) | {"scale": 2})
    add_primitive(gltf)

    def second_rebaked(scene):
        mesh = scene.meshes[1]
        texture = replace(mesh.material.normal_texture, image=Image("baked", OPENGL))
        material = replace(mesh.material, normal_texture=texture, normal_scale=1)
        return substituted(scene, {mesh: replace(mesh, material=material)}, {})

    kept, changed = load_scene(patched(gltf, second_rebaked)).materials
    assert (kept.normal_scale, changed.normal_scale) == (2, 1)
    assert_array_equal(kept.normal_texture.image.pixels, green_inverted(OPENGL))
    assert_array_equal(changed.normal_texture.image.pixels, OPENGL)


@pytest.mark.parametrize(
    ("colour", "sheen", "uv_set"), [(TURNED, TURNED, 0), ({}, TURNED, 1), (TURNED, {}, 1)]
)
def test_a_transform_moves_into_the_uvs_and_no_texture_moves(
    patched,
    validator_errors,
    tmp_path,
    colour,
    sheen,
    uv_set,
):
    gltf = plain()

    def use(image, extensions):
        return gltf.texture(image) | ({"extensions": extensions} if extensions else {})

    gltf.material(
        normalTexture=use(DIRECTX, TURNED),
        pbrMetallicRoughness={"baseColorTexture": use(COLOURS, colour)},
        extensions={"KHR_materials_sheen": {"sheenColorTexture": use(COLOURS, sheen)}},
    )
    for image, kind in zip(gltf.json["images"], ("png", "jpeg", "jpeg"), strict=True):
        image["mimeType"] = f"image/{kind}"
    gltf.json["extensionsUsed"] = ["KHR_materials_sheen", *TURNED]
    output = patched(gltf, each_mesh(with_transform_in_uvs))
    (old,), (new,) = load_scene(tmp_path / "in.gltf").meshes, load_scene(output).meshes
    texture = new.material.normal_texture
    assert (texture.texture_from_uv, texture.uv_set) == (None, uv_set)
    assert_allclose(normal_map_uvs(new), normal_map_uvs(old), atol=1e-6)
    colour_uvs = [texture_uvs(mesh, mesh.material.base_colour_texture) for mesh in (old, new)]
    assert_allclose(*colour_uvs, atol=1e-6)
    before, after = (
        root["materials"][0]["extensions"]["KHR_materials_sheen"]["sheenColorTexture"]
        for root in (gltf.json, Document.open(output).json)
    )
    assert after == (before if uv_set else {"index": before["index"], "texCoord": 0})
    assert validator_errors(output) == []


def test_an_animated_transform_is_not_moved(patched):
    gltf = Gltf()
    gltf.material(normalTexture=gltf.texture(DIRECTX) | {"extensions": TURNED})
    gltf.animate("pointer", [0, 1], [0, 1])
    pointer = "/materials/0/normalTexture/extensions/KHR_texture_transform/rotation"
    target = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    gltf.json["animations"][0]["channels"][0]["target"] = target
    with pytest.raises(FileError, match="--skip map-transformed"):
        patched(gltf, each_mesh(with_transform_in_uvs))


@pytest.mark.parametrize(("build", "packing"), [(with_meshopt, b"meshopt"), (with_draco, b"draco")])
def test_a_compressed_mesh_stays_so_when_it_gains_tangents(build, packing, patched, tmp_path):
    gltf = build()
    gltf.attributes["NORMAL"] = gltf.accessor(UP)
    after = load_scene(output := patched(gltf, with_tangents))
    assert_array_equal(world_corners(after), world_corners(load_scene(tmp_path / "in.gltf")))
    assert after.meshes[0].tangents is not None
    assert packing in output.read_bytes()


@pytest.mark.parametrize(
    "weights", [np.float32([[0.7, 0.2, 0.102, 0]] * 4), np.uint8([[180, 50, 27, 0]] * 4)]
)
def test_unpacked_draco_weights_sum_to_one(patched, weights):
    gltf = Gltf()
    gltf.skin(np.uint8([[0, 1, 2, 0]] * 4), weights, joint_count=3)
    gltf.json["accessors"][-1]["normalized"] = weights.dtype == np.uint8
    data = DracoPy.encode(SQUARE, np.uint32(HALVES), preserve_order=True)
    for index in (gltf.attributes["POSITION"], gltf.primitive["indices"]):
        del gltf.json["accessors"][index]["bufferView"]
    packing = {"bufferView": gltf.view(data), "attributes": {"POSITION": 0}}
    gltf.primitive["extensions"] = {"KHR_draco_mesh_compression": packing}
    tilted = np.float32([[0.6, 0, 0.8]] * 6)
    result = Document.open(patched(gltf, each_mesh(lambda m: replace(unwelded(m), normals=tilted))))
    primitive = result.json["meshes"][0]["primitives"][0]
    assert "extensions" not in primitive
    sums = result.floats(primitive["attributes"]["WEIGHTS_0"]).sum(axis=1, dtype=float)
    assert_allclose(sums, 1, atol=2e-7)


def test_a_file_that_grows_much_says_so(tmp_path):
    noisy = np.random.default_rng(0).integers(0, 12, (512, 512, 3), "u1") + hills(512) // 2
    gltf = Gltf()
    gltf.material(normalTexture=gltf.texture(saved(hills(512), "jpeg")))
    scene = load_scene(write(tmp_path / "in.glb", gltf.glb()), normal_maps_only=True)
    changed = substituted(scene, {}, {m: with_pixels(m, noisy) for m in scene.normal_maps})
    (warning,) = save_model(scene, changed, tmp_path / "out.glb")
    sizes = [(tmp_path / name).stat().st_size for name in ("in.glb", "out.glb")]
    assert f"grew {sizes[1] / sizes[0]:.1f} times" in warning and "PNG" in warning


def test_embedding_a_texture_that_was_not_read_is_no_growth(tmp_path):
    noise = np.random.default_rng(0).integers(0, 255, (256, 256, 3), "u1")
    gltf = Gltf()
    gltf.material(emissiveTexture=gltf.texture(write(tmp_path / "glow.png", saved(noise)).name))
    scene = load_scene(write(tmp_path / "in.gltf", gltf.text()), normal_maps_only=True)
    assert save_model(scene, scene, tmp_path / "out.glb") == []
