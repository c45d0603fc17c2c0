"""Stores the demo's nodes as binary glTF."""

import io
from collections.abc import Sequence
from typing import Any

import numpy as np
import PIL.Image

from viewer.arrays import Floats
from viewer.formats.gltf.writer import GlbWriter
from viewer.scene import Material, Mesh, Node, Texture

_LINEAR, _TRILINEAR = 9729, 9987
_WRAPS = {"repeat": 10497, "clamp": 33071}
_ENCODER_OPTIONS: dict[str, dict[str, Any]] = {
    "png": {"optimize": True},
    "jpeg": {"quality": 90, "subsampling": 0},
}


def encode_glb(nodes: Sequence[Node]) -> bytes:
    writer = GlbWriter({"asset": {"version": "2.0", "generator": "make_demo.py"}, "scene": 0})
    builder = _Builder(writer)
    writer.append("scenes", {"name": "demo", "nodes": [builder.node(node) for node in nodes]})
    return writer.to_bytes()


class _Builder:
    """Each method adds one thing to the file, and returns what refers to it."""

    def __init__(self, writer: GlbWriter) -> None:
        self._writer = writer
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
        return {
            "attributes": {name: self._attribute(values) for name, values in attributes.items()},
            "indices": self._add("accessors", **self._writer.indices(mesh.triangles)),
            "material": self._material(mesh.material),
        }

    def _attribute(self, values: Floats) -> int:
        accessor = self._writer.attribute(values.astype(np.float32), with_bounds=True)
        return self._add("accessors", **accessor)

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
            source = self._add("images", name=image.name, **self._writer.image(encoded.getvalue()))
            s, t = (_WRAPS[wrap] for wrap in texture.wrap)
            sampler = self._add(
                "samplers", magFilter=_LINEAR, minFilter=_TRILINEAR, wrapS=s, wrapT=t
            )
            self._textures[texture] = self._add("textures", source=source, sampler=sampler)
        return {slot: {"index": self._textures[texture]}}

    def _add(self, collection: str, /, **fields: Any) -> int:
        return self._writer.append(collection, fields)
