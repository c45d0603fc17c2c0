"""Stores the demo's nodes as binary glTF."""

import io
import json
import struct
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import PIL.Image
from numpy.typing import NDArray

from viewer.scene import Material, Mesh, Node, Texture

_FLOAT, _UNSIGNED_SHORT = 5126, 5123
_VERTEX_BUFFER, _INDEX_BUFFER = 34962, 34963
_LINEAR, _TRILINEAR = 9729, 9987
_WRAPS = {"repeat": 10497, "clamp": 33071}
_ENCODER_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"optimize": True},
    "jpeg": {"quality": 90, "subsampling": 0},
}


def encode_glb(nodes: Sequence[Node]) -> bytes:
    builder = _Builder()
    roots = [builder.node(node) for node in nodes]
    document = {
        "asset": {"version": "2.0", "generator": "tbnview's make_demo.py"},
        "scene": 0,
        "scenes": [{"name": "demo", "nodes": roots}],
        "buffers": [{"byteLength": len(builder.binary)}],
        **builder.lists,
    }
    return pack_glb(document, bytes(builder.binary))


def pack_glb(document: dict[str, Any], binary: bytes) -> bytes:
    text = json.dumps(document).encode()
    text += b" " * (-len(text) % 4)
    body = (
        struct.pack("<I4s", len(text), b"JSON")
        + text
        + struct.pack("<I4s", len(binary), b"BIN\0")
        + binary
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


class _Builder:
    """Each method adds one thing to the file, and returns what refers to it."""

    def __init__(self) -> None:
        self.lists: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.binary = bytearray()
        self._textures: dict[Texture, int] = {}

    def node(self, node: Node) -> int:
        primitives = [self._primitive(mesh) for mesh in node.meshes]
        mesh = self._add("meshes", name=node.name, primitives=primitives)
        return self._add(
            "nodes", name=node.name, mesh=mesh, translation=node.translation, rotation=node.rotation
        )

    def _primitive(self, mesh: Mesh) -> dict[str, Any]:
        assert mesh.normals is not None and mesh.tangents is not None
        attributes = {
            "POSITION": mesh.positions,
            "NORMAL": mesh.normals,
            "TANGENT": mesh.tangents,
            "TEXCOORD_0": mesh.uv_sets[0] * [1, -1] + [0, 1],  # glTF's v points down
        }
        indices = self._add(
            "accessors",
            bufferView=self._view(mesh.triangles.astype("<u2").tobytes(), target=_INDEX_BUFFER),
            componentType=_UNSIGNED_SHORT,
            count=mesh.triangles.size,
            type="SCALAR",
        )
        return {
            "attributes": {name: self._attribute(values) for name, values in attributes.items()},
            "indices": indices,
            "material": self._material(mesh.material),
        }

    def _attribute(self, values: NDArray[Any]) -> int:
        values = values.astype("<f4")
        return self._add(
            "accessors",
            bufferView=self._view(values.tobytes(), target=_VERTEX_BUFFER),
            componentType=_FLOAT,
            count=len(values),
            type=f"VEC{values.shape[1]}",
            min=values.min(axis=0).tolist(),
            max=values.max(axis=0).tolist(),
        )

    def _material(self, material: Material) -> int:
        surface = {
            "baseColorFactor": material.base_colour,
            "metallicFactor": material.metallic,
            "roughnessFactor": material.roughness,
            **self._texture("baseColorTexture", material.base_colour_texture),
            **self._texture("metallicRoughnessTexture", material.metallic_roughness_texture),
        }
        return self._add(
            "materials",
            name=material.name,
            pbrMetallicRoughness=surface,
            **self._texture("normalTexture", material.normal_texture),
            **self._texture("occlusionTexture", material.occlusion_texture),
        )

    def _texture(self, slot: str, texture: Texture | None) -> dict[str, Any]:
        if texture is None:
            return {}
        if texture not in self._textures:
            image, encoded = texture.image, io.BytesIO()
            options = _ENCODER_OPTIONS[image.file_format]
            PIL.Image.fromarray(image.pixels).save(encoded, image.file_format, **options)
            view, mime_type = self._view(encoded.getvalue()), f"image/{image.file_format}"
            source = self._add("images", name=image.name, bufferView=view, mimeType=mime_type)
            s, t = (_WRAPS[wrap] for wrap in texture.wrap)
            sampler = self._add(
                "samplers", magFilter=_LINEAR, minFilter=_TRILINEAR, wrapS=s, wrapT=t
            )
            self._textures[texture] = self._add("textures", source=source, sampler=sampler)
        return {slot: {"index": self._textures[texture]}}

    def _view(self, data: bytes, **fields: Any) -> int:
        offset = len(self.binary)
        self.binary += data + bytes(-len(data) % 4)
        return self._add("bufferViews", buffer=0, byteOffset=offset, byteLength=len(data), **fields)

    def _add(self, kind: str, /, **fields: Any) -> int:
        self.lists[kind].append(fields)
        return len(self.lists[kind]) - 1
