import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats.builders import HALVES, SQUARE, UP, world_corners, write


def test_glb_embedded_and_external_buffers_read_alike(gltf, load, tmp_path):
    binary = write(tmp_path / "données 1.bin", gltf.binary)
    external = load(gltf.text("donn%C3%A9es%201.bin"), "b.gltf")
    for scene in (load(gltf), load(gltf.text(), "a.gltf"), external):
        assert_array_equal(world_corners(scene), SQUARE[HALVES])
        assert (scene.file_format, scene.warnings) == ("gltf", ())
    assert external.source_files == (tmp_path / "b.gltf", binary)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_json_in_other_encodings(gltf, load, encoding):
    gltf.node["name"] = "café"
    assert load(gltf.text().encode(encoding), "a.gltf").nodes[0].name == "café"


def test_v_points_up_and_tangents_are_unchanged(gltf, load):
    tangents = np.tile(np.float32([1, 0, 0, -1]), (4, 1))
    gltf.attributes["TANGENT"] = gltf.accessor(tangents)
    gltf.attributes["TEXCOORD_1"] = gltf.accessor(np.full((4, 2), 0.25, np.float32))
    (mesh,) = load(gltf).meshes
    assert_array_equal(mesh.uv_sets[0], SQUARE[:, :2])
    assert_array_equal(mesh.uv_sets[1], [[0.25, 0.75]] * 4)
    assert_array_equal(mesh.tangents, tangents)
    assert mesh.source_index == (0, 0)


def test_interleaved_accessors(gltf, load):
    view = gltf.view(np.hstack([UP, 2 * SQUARE]).tobytes(), byteStride=24)
    gltf.attributes["NORMAL"] = gltf.accessor(UP, bufferView=view)
    gltf.attributes["POSITION"] = gltf.accessor(SQUARE, bufferView=view, byteOffset=12)
    (mesh,) = load(gltf).meshes
    assert_array_equal(mesh.positions, 2 * SQUARE)
    assert_array_equal(mesh.normals, UP)


def test_quantised_attributes(gltf, load):
    gltf.json["extensionsRequired"] = ["KHR_mesh_quantization"]
    gltf.attributes["POSITION"] = gltf.accessor(np.int16(SQUARE * -300))
    gltf.attributes["NORMAL"] = gltf.accessor(np.int8([[-128, 0, 127]] * 4), normalized=True)
    gltf.attributes["COLOR_0"] = gltf.accessor(np.uint8([[255, 51, 0]] * 4), normalized=True)
    (mesh,) = load(gltf).meshes
    assert_array_equal(mesh.positions, SQUARE * -300)
    assert_array_equal(mesh.normals[0], [-1, 0, 1])
    assert_allclose(mesh.colours[0], [1, 0.2, 0, 1])


@pytest.mark.parametrize("has_base", [True, False])
def test_sparse_accessor(gltf, load, has_base):
    accessor = gltf.json["accessors"][gltf.attributes["POSITION"]]
    accessor["sparse"] = {
        "count": 1,
        "indices": {"bufferView": gltf.view(b"\2"), "componentType": 5121},
        "values": {"bufferView": gltf.view(np.float32([7, 8, 9]).tobytes())},
    }
    if not has_base:
        del accessor["bufferView"]
    expected = SQUARE * has_base
    expected[2] = 7, 8, 9
    assert_array_equal(load(gltf).meshes[0].positions, expected)


@pytest.mark.parametrize(
    ("mode", "expected"),
    [(4, [[0, 1, 2]]), (5, [[0, 1, 2], [1, 3, 2]]), (6, [[0, 1, 2], [0, 2, 3]])],
)
def test_unindexed_triangles_strips_and_fans(gltf, load, mode, expected):
    del gltf.primitive["indices"]
    gltf.primitive["mode"] = mode
    assert load(gltf).meshes[0].triangles.tolist() == expected


def test_points_and_lines_are_skipped_with_a_warning(gltf, load, refusal):
    gltf.json["meshes"][0]["primitives"].insert(0, gltf.primitive | {"mode": 1})
    scene = load(gltf)
    assert [mesh.source_index for mesh in scene.meshes] == [(0, 1)]
    assert scene.warnings == ("Mesh 'square' has lines, which are skipped.",)
    gltf.primitive["mode"] = 0
    assert refusal(gltf).startswith("has no triangles to draw. Mesh 'square' has lines")


def test_non_finite_positions_are_reported_and_left_out(gltf, load):
    positions = SQUARE + 5
    positions[3, 1] = np.nan
    gltf.attributes["POSITION"] = gltf.accessor(positions)
    scene = load(gltf)
    assert scene.meshes[0].triangles.tolist() == [[0, 1, 2]]
    assert scene.meshes[0].positions.min() == 5
    assert "1 non-finite position" in scene.warnings[0]


def test_node_transforms_compose_whatever_their_order_in_the_file(gltf, load):
    gltf.node |= {"scale": [2, 2, 2], "rotation": [0, 0, 0.5**0.5, 0.5**0.5]}
    moved = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 10, 20, 30, 1]
    gltf.json["scenes"][0]["nodes"] = [gltf.add("nodes", {"matrix": moved, "children": [0]})]
    assert_allclose(world_corners(load(gltf))[0], [[10, 20, 30], [10, 22, 30], [8, 22, 30]])


def test_nodes_share_a_mesh_and_may_nest_deeply(gltf, load):
    for child in range(5000):
        gltf.add("nodes", {"children": [child], "mesh": 0})
    gltf.json["scenes"][0]["nodes"] = [5000]
    scene = load(gltf)
    assert len(scene.meshes) == 1
    assert [node.parent for node in scene.nodes] == [None, *range(5000)]


def test_gpu_instancing(gltf, load):
    attributes = {
        "TRANSLATION": gltf.accessor(np.float32([[0, 0, 0], [0, 0, 5]])),
        "ROTATION": gltf.accessor(np.int8([[0, 0, 0, 127], [0, 0, 90, 90]]), normalized=True),
        "SCALE": gltf.accessor(np.float32([[1, 1, 1], [3, 1, 1]])),
    }
    gltf.node["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": attributes}}
    assert_allclose(world_corners(load(gltf))[::2, 1], [[1, 0, 0], [0, 3, 5]], atol=1e-6)


def test_scene_choice(gltf, load, refusal):
    far = gltf.add("nodes", {"mesh": 0, "translation": [9, 0, 0]})
    gltf.json["scene"] = gltf.add("scenes", {"name": "far", "nodes": [far]})
    for choice, x in ((None, 9), ("far", 9), ("0", 0), (1, 9)):
        assert world_corners(load(gltf, scene=choice))[:, 0, 0].tolist() == [x, x]
    assert load(gltf).scene_names == ("0", "far")
    assert refusal(gltf, scene="near") == "has no scene 'near'. Choose from: 0 '0', 1 'far'."


def test_unknown_required_extensions(gltf, load, refusal):
    gltf.json["extensionsRequired"] = ["KHR_materials_sheen"]
    assert "'KHR_materials_sheen' is not drawn" in load(gltf).warnings[0]
    gltf.json["extensionsRequired"] = ["ACME_mesh_folding"]
    assert "requires the extension 'ACME_mesh_folding'" in refusal(gltf)


def test_integer_colours_are_normalised_even_if_the_file_does_not_say_so(gltf, load):
    gltf.attributes["COLOR_0"] = gltf.accessor(np.tile(np.uint8([255, 51, 0, 255]), (4, 1)))
    assert np.allclose(load(gltf).meshes[0].colours, [1, 0.2, 0, 1])


def test_an_empty_scene_points_to_the_others(gltf, refusal):
    gltf.json["scenes"].insert(0, {})
    assert "--scene" in refusal(gltf)
