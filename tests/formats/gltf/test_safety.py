import tracemalloc

import numpy as np
import pytest

from tests.formats.builders import png, write


def count_beyond_the_data(gltf):
    gltf.json["accessors"][0]["count"] = 1000


def vast_count_with_no_data(gltf):
    gltf.json["accessors"][0] = {"componentType": 5126, "type": "VEC3", "count": 50_000_000}


def view_beyond_the_buffer(gltf):
    gltf.json["bufferViews"][0]["byteLength"] = 10**6


def index_out_of_range(gltf):
    gltf.primitive["indices"] = gltf.accessor(np.uint8([0, 1, 4]))


def negative_reference(gltf):
    gltf.node["mesh"] = -1


def attributes_of_two_lengths(gltf):
    gltf.json["accessors"][1]["count"] = 3


def cycle(gltf):
    gltf.node["children"] = [gltf.add("nodes", {"children": [0]})]


def doubling_tree(gltf):
    for level in range(0, 80, 2):
        gltf.json["nodes"] += [{"children": [level, max(level - 1, 0)]}] * 2


def instances_of_instances(gltf):
    zeros = gltf.add("accessors", {"componentType": 5126, "type": "VEC3", "count": 100_000})
    gltf.node["extensions"] = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": zeros}}}
    gltf.json["nodes"] *= 1000
    del gltf.json["scenes"]


def one_large_mesh_drawn_often(gltf):
    gltf.primitive["indices"] = gltf.accessor(np.zeros(900_000, np.uint8))
    gltf.json["nodes"] *= 2000
    del gltf.json["scenes"]


def one_accessor_in_many_primitives(gltf):
    gltf.primitive["attributes"] = {"POSITION": gltf.accessor(np.zeros((50_000, 3), np.float32))}
    gltf.json["meshes"][0]["primitives"] *= 2000


def many_vast_textures(gltf):
    claim = png([], 16384, 16384, 1, 0)
    for _ in range(9):
        gltf.material(normalTexture=gltf.texture(claim))
        gltf.json["meshes"][0]["primitives"].append(dict(gltf.primitive))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (count_beyond_the_data, "accessors[0] counts 1,000 elements"),
        (vast_count_with_no_data, "bytes of arrays declared"),
        (view_beyond_the_buffer, "bufferViews[0] needs 1,000,000 bytes"),
        (index_out_of_range, "uses vertex 4, but has 4 vertices"),
        (negative_reference, "nodes[0].mesh is '-1'"),
        (attributes_of_two_lengths, "3 NORMAL for 4 positions"),
        (cycle, "cycle"),
        (doubling_tree, "two parents"),
        (instances_of_instances, "100,000,000 mesh instances"),
        (one_large_mesh_drawn_often, "600,000,000 triangles, counting every instance"),
        (one_accessor_in_many_primitives, "bytes of arrays declared"),
        (many_vast_textures, "pixels in all its textures"),
    ],
)
def test_refused_before_memory_is_allocated(gltf, refusal, damage, cause):
    damage(gltf)
    tracemalloc.start()
    try:
        assert cause in refusal(gltf)
        assert tracemalloc.get_traced_memory()[1] < 30 << 20
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("route", ["relative", "encoded", "absolute", "link"])
def test_a_buffer_outside_the_folder_needs_permission(gltf, load, refusal, tmp_path, route):
    outside = write(tmp_path / "private.bin", gltf.binary)
    uris = {"relative": "../private.bin", "encoded": "%2E%2E%2Fprivate.bin", "link": "link.bin"}
    if route == "link":
        (tmp_path / "model").mkdir()
        (tmp_path / "model" / "link.bin").symlink_to(outside)
    text = gltf.text(uris.get(route, str(outside)))
    assert "--allow-outside" in refusal(text, "model/a.gltf")
    assert load(text, "model/a.gltf", allow_outside=True).meshes


@pytest.mark.parametrize(
    ("uri", "cause"), [("https://example.invalid/a.bin", "not fetched"), ("a.bin", "not found")]
)
def test_an_absent_buffer_is_named(gltf, refusal, uri, cause):
    assert f"'{uri}', which" in (message := refusal(gltf.text(uri), "a.gltf"))
    assert cause in message


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"asset": {"version": "1.0"}}', "version '1.0'"),
        ('{"name": "a package"}', "not glTF"),
        ('{"asset": {\n"version": 2.0', "line 2"),
        ('{"asset":' + "[" * 100_000, "nested too deeply"),
    ],
    ids=["old", "foreign", "cut", "deep"],
)
def test_unusable_json(refusal, text, cause):
    assert cause in refusal(text, "a.gltf")


def test_a_truncated_glb(gltf, refusal):
    data = gltf.glb()
    assert f"cut short at {len(data) - 9:,} of {len(data):,}" in refusal(data[:-9], "a.glb")
