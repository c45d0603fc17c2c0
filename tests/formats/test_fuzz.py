"""Any damage to a file gives a valid scene or a ViewerError.

For a longer run: TBNVIEW_FUZZ_ROUNDS=5000 pytest tests/formats/test_fuzz.py
"""

import json
import os
import random
import re
import zlib
from contextlib import suppress

import numpy as np
import pytest

from tests.formats import image_builders, ply_builder
from tests.formats.builders import MTL, OBJ, SQUARE, UP, Gltf, dds, dome, saved, write
from tests.formats.fbx_builder import ENCODINGS, Fbx, layer, square
from tests.formats.fbx_rig_builder import character
from tests.formats.usd_builder import full_stage, usdz
from viewer.errors import ViewerError
from viewer.formats import load_scene
from viewer.formats.images import encode_image
from viewer.text import printable

ROUNDS = int(os.environ.get("TBNVIEW_FUZZ_ROUNDS", "80"))
WORDS = b'0 -1 1 2 7 255 65536 4294967296 1e39 -1e30 1e-40 nan 0.5 x / // \\ " { } * -s'.split()
WORDS += [b"", b"9" * 30, b"\n", b"\0"]
JSON_VALUES = [None, True, -1, 0, 1, 2, 3, 5, 0.5, 2**31, 2**62, 10**400, 1e38, float("nan")]
JSON_VALUES += ["", "x", "\ud800", "data:;base64,é", "VEC4", "MAT4", 5121, 5126, [], [0], [[]], {}]


def full_gltf():
    gltf = Gltf()
    transform = {"extensions": {"KHR_texture_transform": {"rotation": 1, "scale": [1, 2]}}}
    sampler = gltf.add("samplers", {"wrapS": 33071})
    texture = gltf.texture(saved(dome(4)), sampler=sampler) | transform
    glossy = {"KHR_materials_pbrSpecularGlossiness": {"specularGlossinessTexture": texture}}
    gltf.material(normalTexture=texture, emissiveTexture=gltf.texture("n.png"), extensions=glossy)
    gltf.attributes["TANGENT"] = gltf.accessor(np.ones((4, 4), np.float32))
    gltf.attributes["COLOR_0"] = gltf.accessor(np.ones((4, 3), np.uint8), normalized=True)
    gltf.skin(np.eye(4, dtype=np.uint8), np.eye(4, dtype=np.float32))
    gltf.json["skins"][0]["inverseBindMatrices"] = gltf.accessor(np.float32([np.eye(4)] * 2))
    indices = {"bufferView": gltf.view(b"\1"), "componentType": 5121}
    sparse = {"count": 1, "indices": indices, "values": {"bufferView": 0, "byteOffset": 12}}
    gltf.primitive["targets"] = [{"POSITION": gltf.accessor(UP, sparse=sparse)}]
    gltf.primitive["mode"] = 5
    gltf.json["bufferViews"][0]["byteStride"] = 12
    gltf.animate("weights", [0, 1], range(6), "CUBICSPLINE")
    gltf.animate("rotation", [0], [[0, 0, 0, 1]])
    instancing = {"EXT_mesh_gpu_instancing": {"attributes": {"TRANSLATION": 0, "SCALE": 1}}}
    gltf.node |= {"children": [1], "weights": [1], "scale": [1, 2, 3], "extensions": instancing}
    gltf.node["extensions"]["KHR_node_visibility"] = {"visible": True}
    gltf.json["extensions"] = {"KHR_materials_variants": {"variants": [{"name": "a"}]}}
    clearcoat = {"KHR_materials_clearcoat": {"clearcoatNormalTexture": texture}}
    mapping = {"material": gltf.add("materials", {"extensions": clearcoat}), "variants": [0]}
    gltf.primitive["extensions"] = {"KHR_materials_variants": {"mappings": [mapping]}}
    gltf.animate("pointer", [0], [1])
    pointer = {"KHR_animation_pointer": {"pointer": "/nodes/0/weights/0"}}
    gltf.json["animations"][-1]["channels"][0]["target"]["extensions"] = pointer
    return gltf


def full_fbx(encoding):
    fbx = Fbx(encoding, UpAxis=1)
    geometry = square(
        *(layer(kind, f"{kind}s", UP, "ByVertice") for kind in ("Normal", "Tangent", "Binormal")),
        layer("UV", "UV", SQUARE[:, :2], indices=[0, 1, 2, 3, 0, 1, 2, 3, 0]),
        layer("Material", "Materials", [0, 1], "ByPolygon"),
        layer("Texture", "TextureId", [0], "AllSame"),
        corners=(0, 1, 2, ~3, 0, 2, 1, 3, ~2),
    )
    parent = fbx.add("Model", "parent", Lcl_Scaling=(1, 2, 3))
    model = fbx.mesh(geometry=geometry, to=parent, GeometricRotation=(1, 2, 3), InheritType=2)
    material = fbx.add("Material", "m", to=model, Opacity=0.5)
    fbx.texture(material, "NormalMap", "e.png", saved(dome(4)), Scaling=(2, 2, 1))
    fbx.texture(model, None, "n.png")
    return fbx.encode()


SAMPLES = {
    "a.glb": lambda: full_gltf().glb(),
    "a.gltf": lambda: full_gltf().text().encode(),
    "a.obj": lambda: (
        OBJ + "s 1\nv 0.5 0.5 0 1 0 0\nf 1 2 \\\n3 6 4\ng b\nf 1//1 2//1 5//1"
    ).encode(),
    "roof.mtl": lambda: (
        MTL + "map_Kd -s 2 2 n.png\nmap_d n.png\nmap_Pr n.<UDIM>.png\nbump n.png"
    ).encode(),
    **{f"{encoding}.fbx": lambda encoding=encoding: full_fbx(encoding) for encoding in ENCODINGS},
    **{f"rig {each}.fbx": lambda each=each: character(each).encode() for each in ENCODINGS},
    **{f"{each}.ply": lambda each=each: ply_builder.house(each) for each in ply_builder.ENCODINGS},
    "a.usda": lambda: full_stage().encode(),
    "a.usdz": lambda: usdz({"a.usda": full_stage(), "n.png": saved(dome(4))}),
    "a.psd": lambda: image_builders.psd(dome(4), run_length=True, layer_count=-1),
    "deep.psd": lambda: image_builders.psd(dome(4, np.float32), version=2),
    "a.hdr": lambda: image_builders.hdr(np.full((2, 2, 4), 128)),
    "a.avif": lambda: saved(dome(4), "avif"),
    "plain.ktx2": lambda: image_builders.ktx2(bytes(range(64)), 4, 4, 38, KTXswizzle="ga01"),
    "zlib.ktx2": lambda: image_builders.ktx2(zlib.compress(bytes(64)), 4, 4, 122, scheme=3),
    "astc.ktx2": lambda: image_builders.ktx2(bytes(range(64)), 8, 8, 157),
    "packed.dds": lambda: dds(bytes(range(32)), 4, 4, bits=16, masks=(0xF00, 0xF0, 0xF, 0xF000)),
    "a.png": lambda: encode_image(dome(4, np.uint16), ".png"),
    "blocks.dds": lambda: dds(bytes(range(64)), 8, 8, dxgi=83),
    "plain.dds": lambda: saved(dome(4), "dds"),
    **{
        f"a.{kind}": lambda kind=kind: saved(dome(4), kind)
        for kind in ("jpeg", "tga", "bmp", "webp")
    },
}


def damaged(data, rng):
    start = rng.randrange(len(data))
    end = start + rng.choice([1, 1, 2, 4, 30])
    match rng.randrange(6):
        case 0:
            return data[: start + 1]
        case 1:
            return data[: start + 1] + data[end + 1 :]
        case 2:
            return data[:end] + data[start:]
        case 3 | 4 if data.isascii() or b"\0" not in data:
            start, end = rng.choice([(0, 0), *(m.span() for m in re.finditer(rb"[-\d.]+", data))])
            return data[:start] + rng.choice(WORDS) + data[end:] or b" "
    filler = rng.choice([rng.randbytes(end - start), b"\xff" * (end - start), bytes(end - start)])
    return data[:start] + filler + data[end:]


def slots(tree):
    for key in list(tree) if isinstance(tree, dict) else range(len(tree)):
        yield tree, key
        if isinstance(tree[key], dict | list):
            yield from slots(tree[key])


def assert_valid_mesh(mesh):
    count = len(mesh.positions)
    assert mesh.triangles.dtype == np.uint32
    assert mesh.triangles.shape[1] == 3
    assert mesh.triangles.max() < count
    finite = [(mesh.positions, 3), (mesh.colours, 4), *((uvs, 2) for uvs in mesh.uv_sets.values())]
    finite += [(target.positions, 3) for target in mesh.morph_targets]
    for array, width in (*finite, (mesh.normals, 3), (mesh.tangents, 4)):
        assert array is None or (array.shape, array.dtype) == ((count, width), np.float32)
    assert all(np.isfinite(array).all() for array, _ in finite if array is not None)
    if mesh.weights is not None:
        assert np.allclose(mesh.weights.sum(axis=1), 1)
    if (starts := mesh.quad_starts) is not None:
        assert (mesh.triangles[starts][:, ::2] == mesh.triangles[starts + 1, :2]).all()
    if texture := mesh.material.normal_texture:
        assert texture.image.pixels.shape[2] in (3, 4)


def assert_valid(scene):
    assert scene.meshes
    assert all(printable(warning) == warning for warning in scene.warnings)
    for mesh in scene.meshes:
        assert_valid_mesh(mesh)
    for index, node in enumerate(scene.nodes):
        assert node.parent is None or node.parent < index
        for matrix in (node.parent_from_node, node.node_from_instance):
            assert matrix is None or np.isfinite(matrix).all()
        for mesh in node.meshes:
            assert (
                not node.skin
                or mesh.joints is None
                or mesh.joints.max() < len(node.skin.joint_nodes)
            )
    for channel in (channel for clip in scene.clips for channel in clip.channels):
        assert channel.node < len(scene.nodes)
        assert len(channel.values) == len(channel.times) > 0


@pytest.fixture
def folder(tmp_path):
    for name in ("n.png", "n.1001.png", "relief été.png"):
        write(tmp_path / name, saved(dome(4)))
    for name in ("a.obj", "roof.mtl"):
        write(tmp_path / name, SAMPLES[name]())
    return tmp_path


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_damaged_bytes(folder, name):
    sample, rng = SAMPLES[name](), random.Random(name)
    write(folder / name, sample)
    model = folder / name.replace("roof.mtl", "a.obj")
    assert_valid(load_scene(model))
    for _ in range(ROUNDS):
        data = sample
        for _ in range(rng.choice([1, 1, 3])):
            data = damaged(data, rng)
        write(folder / name, data)  # stays there, for a look at a failure
        with suppress(ViewerError):
            assert_valid(load_scene(model))


@pytest.mark.filterwarnings("error")
def test_damaged_json_values(folder):
    sample, rng = full_gltf().text(), random.Random(1)
    for _ in range(5 * ROUNDS):
        tree = json.loads(sample)
        for holder, key in rng.sample(list(slots(tree)), rng.choice([1, 1, 2])):
            holder[key] = rng.choice(JSON_VALUES)
        with suppress(ViewerError):
            assert_valid(load_scene(write(folder / "a.gltf", json.dumps(tree))))
