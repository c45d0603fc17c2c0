import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats.builders import HALVES, SQUARE, Gltf, world_corners

DracoPy = pytest.importorskip("DracoPy")
meshopt = pytest.importorskip("meshopt")


def with_meshopt():
    gltf = Gltf()
    streams = ((0, SQUARE * 3, "ATTRIBUTES", 12), (3, np.uint32(HALVES).ravel(), "TRIANGLES", 2))
    for index, array, mode, stride in streams:
        packed = gltf.json["bufferViews"][gltf.view(meshopt.encode_gltf_buffer(array, mode))]
        packing = packed | {"count": len(array), "byteStride": stride, "mode": mode}
        gltf.json["bufferViews"][index]["extensions"] = {"EXT_meshopt_compression": packing}
    return gltf


def with_draco():
    gltf = Gltf()
    data = DracoPy.encode(SQUARE * 3, np.uint32(HALVES), tex_coord=np.float64(SQUARE[:, :2]))
    kinds = {item["attribute_type"]: item["unique_id"] for item in DracoPy.decode(data).attributes}
    del gltf.attributes["NORMAL"]
    for accessor in gltf.json["accessors"]:
        del accessor["bufferView"]
    ids = {"POSITION": kinds[0], "TEXCOORD_0": kinds[3]}
    packing = {"bufferView": gltf.view(data), "attributes": ids}
    gltf.primitive["extensions"] = {"KHR_draco_mesh_compression": packing}
    return gltf


def test_meshopt(load):
    corners = world_corners(load(with_meshopt()))
    assert_array_equal(corners.sum(axis=1), 3 * SQUARE[HALVES].sum(axis=1))


def test_draco(load):
    (mesh,) = load(with_draco()).meshes
    assert_allclose(sorted(mesh.positions.tolist()), sorted((3 * SQUARE).tolist()), atol=1e-3)
    assert_allclose(mesh.uv_sets[0], [0, 1] + mesh.positions[:, :2] * [1, -1] / 3, atol=1e-3)
    a, b, c = mesh.positions[mesh.triangles.T]
    assert_allclose(np.cross(b - a, c - a), [[0, 0, 9]] * 2, atol=1e-2)


@pytest.mark.parametrize("build", [with_meshopt, with_draco])
def test_garbled_streams_are_refused(build, refusal):
    gltf = build()
    gltf.binary = gltf.binary[:-20] + b"\xff" * 20
    gltf.json["bufferViews"][-1]["byteLength"] -= 30 if build is with_draco else 0
    assert "cannot be decoded" in refusal(gltf)


@pytest.mark.parametrize(("build", "package"), [(with_meshopt, "meshopt"), (with_draco, "DracoPy")])
def test_a_missing_decoder_names_its_package(build, package, refusal, monkeypatch):
    gltf = build()
    monkeypatch.setitem(sys.modules, package, None)
    assert refusal(gltf).endswith(f"Install it with: pip install {package}")


def test_a_meshopt_bomb_is_refused(refusal):
    gltf = with_meshopt()
    gltf.json["bufferViews"][0]["extensions"]["EXT_meshopt_compression"]["count"] = 10**9
    assert "bytes of arrays declared" in refusal(gltf)
