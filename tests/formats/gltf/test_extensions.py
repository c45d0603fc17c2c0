import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.formats.builders import SQUARE, dome, saved
from viewer.formats.gltf.materials import normal_slots
from viewer.scene.pose import pose

HIDDEN = {"extensions": {"KHR_node_visibility": {"visible": False}}}


def point_at(gltf, pointer, values, interpolation="LINEAR"):
    gltf.animate("pointer", [0, 1], values, interpolation)
    target = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    gltf.json["animations"][-1]["channels"][0]["target"] = target


def posed_at(scene, time):
    return pose(scene, scene.clips[0], time).placements


def add_hidden_group(gltf):
    child = gltf.add("nodes", {"mesh": 0, "name": "cage"})
    gltf.json["scenes"][0]["nodes"].append(gltf.add("nodes", HIDDEN | {"children": [child]}))


def test_a_hidden_group_is_not_drawn_and_its_meshes_are_named(gltf, load):
    add_hidden_group(gltf)
    gltf.node["extensions"] = {"KHR_node_visibility": {}}
    gltf.json["extensionsRequired"] = ["KHR_node_visibility"]
    scene = load(gltf)
    assert [each.node for each in pose(scene).placements] == [0]
    assert scene.warnings == ("The file hides 'cage'. To draw a hidden node, use --show NAME.",)


def test_a_file_that_hides_everything_is_drawn(gltf, load):
    gltf.node |= HIDDEN
    scene = load(gltf)
    assert len(pose(scene).placements) == 1
    assert "hides every mesh" in scene.warnings[0]


def test_a_pointer_shows_a_node(gltf, load):
    add_hidden_group(gltf)
    point_at(gltf, "/nodes/2/extensions/KHR_node_visibility/visible", [0, 255], "STEP")
    assert [len(posed_at(load(gltf), time)) for time in (0.5, 1)] == [1, 2]


def test_a_pointer_moves_a_node_that_has_a_matrix(gltf, load):
    linear = np.array([[0, 2, 0], [3, 0, 0], [0, 0, 4]])  # turned, stretched and mirrored
    gltf.node["matrix"] = [*np.pad(linear, ((0, 1), (0, 0))).T.ravel().tolist(), 9, 9, 9, 1]
    point_at(gltf, "/nodes/0/translation", [[0, 0, 0], [2, 4, 6]])
    (matrix,) = posed_at(load(gltf), 0.5)[0].world_from_object
    assert_allclose(matrix[:3], np.column_stack([linear, [1, 2, 3]]), atol=1e-12)


def test_a_pointer_to_one_weight_leaves_the_others(gltf, load):
    gltf.primitive["targets"] = [{"POSITION": gltf.accessor(SQUARE)}] * 2
    gltf.node["weights"] = [0.25, 0]
    point_at(gltf, "/nodes/0/weights/1", [0, 1])
    assert posed_at(load(gltf), 0.5)[0].morph_weights == (0.25, 0.5)


@pytest.mark.parametrize("pointer", ["/materials/0/alphaCutoff", "/nodes/7/scale", "/nodes/0"])
def test_a_pointer_to_anything_else_is_skipped_with_a_warning(gltf, load, pointer):
    point_at(gltf, pointer, [0, 1])
    scene = load(gltf)
    assert scene.clips[0].channels == ()
    assert "that part is skipped" in scene.warnings[0]


@pytest.fixture
def shoe(gltf):
    """Red by default. The blue variant has a normal map of its own, and green shares red's."""
    small, large = (gltf.texture(saved(dome(size))) for size in (8, 16))
    for name, texture in (("red", small), ("blue", large), ("green", small)):
        gltf.add("materials", {"name": name, "normalTexture": texture})
    mappings = [{"material": 1, "variants": [0]}, {"material": 2, "variants": [1]}]
    gltf.primitive |= {
        "material": 0,
        "extensions": {"KHR_materials_variants": {"mappings": mappings}},
    }
    variants = [{"name": name} for name in ("Ocean", "Forest", "Plain")]
    gltf.json["extensions"] = {"KHR_materials_variants": {"variants": variants}}
    return gltf


@pytest.mark.parametrize(
    ("variant", "names"),
    [
        (None, ["red", "blue"]),
        ("Ocean", ["blue", "red"]),
        (1, ["green", "blue"]),
        ("Plain", ["red", "blue"]),
    ],
)
def test_a_variant_is_drawn_and_every_other_map_is_offered_once(shoe, load, variant, names):
    scene = load(shoe, variant=variant)
    meshes = scene.meshes[0].with_each_normal_map()
    assert [mesh.material.name for mesh in meshes] == names
    assert [mesh.source_index for mesh in meshes] == [(0, 0), (0, 0)]
    assert sorted(image.size for image in scene.normal_maps) == [(8, 8), (16, 16)]


def test_an_unknown_variant_lists_the_choices(shoe, refusal):
    assert "no variant 'Sea'. Choose from: 0 'Ocean', 1 'Forest'" in refusal(shoe, variant="Sea")


def mappings_of(gltf):
    return gltf.primitive["extensions"]["KHR_materials_variants"]["mappings"]


@pytest.mark.parametrize(
    "damage",
    [
        lambda gltf: mappings_of(gltf)[0].update(material=7),
        lambda gltf: mappings_of(gltf)[0].update(variants=[7]),
        lambda gltf: mappings_of(gltf).append("Ocean"),
        lambda gltf: gltf.json.pop("extensions"),
        lambda gltf: gltf.json["extensions"].update(KHR_materials_variants=["Ocean"]),
        lambda gltf: gltf.json["materials"][1].update(normalTexture={"index": 7}),
        lambda gltf: gltf.json["materials"][1].update(alphaMode="SHEER"),
        lambda gltf: gltf.json["images"][1].update(bufferView=99),
        lambda gltf: gltf.json["textures"][0].update(
            extensions={"EXT_texture_avif": {"source": 7}}
        ),
        lambda gltf: gltf.node.update(extensions={"KHR_node_visibility": True}),
        lambda gltf: point_at(gltf, 7, [0, 1]),
        lambda gltf: gltf.json["materials"][0].update(
            extensions={"KHR_materials_clearcoat": {"clearcoatNormalTexture": {"index": 7}}}
        ),
    ],
)
def test_damage_in_an_extension_that_is_not_needed_is_only_a_warning(shoe, load, damage):
    damage(shoe)
    scene = load(shoe)
    material = scene.meshes[0].material
    assert (material.name, material.normal_texture.image.size) == ("red", (8, 8))
    assert "should be" in scene.warnings[0]


def test_a_damaged_variant_is_refused_only_when_it_is_asked_for(shoe, load, refusal):
    mappings_of(shoe)[0]["material"] = 7
    assert "mappings[0].material is '7'" in refusal(shoe, variant="Ocean")
    assert load(shoe, variant="Forest").meshes[0].material.name == "green"


def test_an_empty_list_stands_for_no_extensions(shoe, load):
    shoe.node["extensions"] = shoe.json["materials"][0]["extensions"] = []
    assert load(shoe).warnings == ()


@pytest.mark.parametrize("uv_set", [0, 1])
def test_a_clearcoats_map_is_offered_with_tangents_only_if_they_follow_its_uvs(gltf, load, uv_set):
    gltf.attributes["TANGENT"] = gltf.accessor(np.float32([[1, 0, 0, 1]] * 4))
    use = gltf.texture(saved(dome())) | {"scale": 0.5, "texCoord": uv_set}
    gltf.material(extensions={"KHR_materials_clearcoat": {"clearcoatNormalTexture": use}})
    base, coat = load(gltf).meshes[0].with_each_normal_map()
    assert base.material.normal_texture is None
    assert (coat.material.name, coat.material.normal_scale) == ("paint (clearcoat)", 0.5)
    assert (coat.tangents is not None) == (uv_set == 0)
    assert normal_slots(gltf.json["materials"][0])[0] is use


def test_extensions_that_change_the_look_are_named_once(gltf, load):
    gltf.json["extensionsRequired"] = ["KHR_materials_sheen"]
    quiet = ["KHR_xmp_json_ld", "KHR_texture_transform"]
    gltf.json["extensionsUsed"] = ["KHR_materials_sheen", "ACME_fur", *quiet]
    assert load(gltf).warnings == (
        "The extensions 'ACME_fur', 'KHR_materials_sheen' are not drawn, so the look may differ.",
    )


def test_a_later_minor_version_opens_unless_it_says_that_it_must_not(gltf, load, refusal):
    gltf.json["asset"] = {"version": "2.1", "minVersion": "2.0"}
    assert load(gltf).meshes
    gltf.json["asset"]["minVersion"] = "2.1"
    assert "needs a reader of glTF '2.1'" in refusal(gltf)
