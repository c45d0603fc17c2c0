"""Rewrites a glTF file as a GLB with new tangents and normal maps, and all else as it was."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from pathlib import Path
from typing import Any

import numpy as np

from viewer.arrays import Indices
from viewer.formats.gltf import uris
from viewer.formats.gltf.compression import DRACO_EXTENSION, MESHOPT_EXTENSIONS
from viewer.formats.gltf.document import Document
from viewer.formats.gltf.materials import IMAGE_EXTENSIONS
from viewer.formats.gltf.writer import GlbWriter, Json
from viewer.formats.images import IMAGE_SUFFIXES, encode_image, read_image_file
from viewer.formats.problems import ReadError, blaming
from viewer.formats.resolve_paths import PathResolver
from viewer.scene import Image, Mesh

_DESCRIPTIONS = ("name", "extras", "normalized")


def patched_glb(
    path: Path, meshes: Mapping[Mesh, Mesh], maps: Iterable[Image], *, allow_outside: bool = False
) -> bytes:
    """`meshes` maps those read from the file to ones with the same triangles and other tangents.

    Each of the `maps` replaces the image at its `source_index`, wherever that is a normal map.
    """
    with blaming(path):
        patch = _Patch(Document.open(path, allow_outside=allow_outside))
        for old, new in meshes.items():
            patch.replace_tangents(old, new)
        for image in maps:
            patch.replace_normal_map(image)
        patch.embed_images(PathResolver(path))
        patch.forget_unused_extensions()
        return patch.writer.to_bytes()


class _Patch:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._root = deepcopy(document.json)
        self.writer = GlbWriter(self._root)
        self._view_users = Counter(_values_at(self._root, "bufferView"))
        self._accessor_users = Counter(_accessors_in_use(self._root))
        self._carry_over_views()

    def replace_tangents(self, old: Mesh, new: Mesh) -> None:
        assert old.source_index is not None
        primitive = self._root["meshes"][old.source_index[0]]["primitives"][old.source_index[1]]
        attributes, targets = primitive["attributes"], primitive.get("targets") or []
        for target, morph in zip(targets, new.morph_targets, strict=True):
            if new.tangents is None or morph.tangents is None:
                self._release(target.pop("TANGENT", None))
        vacant = self._release(attributes.pop("TANGENT", None))
        used, corners = np.unique(new.triangles, return_inverse=True)
        draco = _pop_extension(primitive, DRACO_EXTENSION)
        if draco:
            self._release_view(draco["bufferView"])
        # Primitives may share one large vertex array, of which each should copy only its own part.
        if draco or len(new.positions) != len(old.positions) or 2 * len(used) < len(old.positions):
            sources = np.zeros(len(new.positions), np.intp)
            sources[new.triangles] = old.triangles
            self._reindex(primitive, sources[used], corners)
        else:
            used = np.arange(len(new.positions))
        if new.tangents is not None:
            attributes["TANGENT"] = self._place(self.writer.attribute(new.tangents[used]), vacant)

    def replace_normal_map(self, image: Image) -> None:
        textures, source = self._root["textures"], image.source_index
        showing = {i for i, texture in enumerate(textures) if source in _sources(texture)}
        normal_uses = [m["normalTexture"] for m in self._root["materials"] if "normalTexture" in m]
        uses = [use for use in normal_uses if use and use.get("index") in showing]
        every_use = sum(index in showing for index in _values_at(self._root["materials"], "index"))
        original = self._root["images"][source]
        entry = {key: original[key] for key in _DESCRIPTIONS if key in original}
        if is_shared := every_use > len(uses):  # it also serves as a colour, say
            source = self.writer.append("images", entry)
        else:
            self._release_view(original.get("bufferView"))
            self._root["images"][source] = entry
        entry |= self.writer.image(encode_image(image.pixels, ".png"))
        for use in uses:
            if is_shared:
                use["index"] = self.writer.append("textures", deepcopy(textures[use["index"]]))
            textures[use["index"]]["source"] = source
            for name in IMAGE_EXTENSIONS:  # compressed copies of the map, which have the old fault
                _pop_extension(textures[use["index"]], name)

    def embed_images(self, resolver: PathResolver) -> None:
        """Byte for byte. One that cannot be found keeps its URI."""
        for image in self._root.get("images") or []:
            with suppress(ReadError):
                if data := _image_bytes(image.get("uri"), resolver):
                    del image["uri"]
                    image |= self.writer.image(data)

    def forget_unused_extensions(self) -> None:
        in_use = {name for each in _values_at(self._root, "extensions", dict) for name in each}
        gone = {DRACO_EXTENSION, *IMAGE_EXTENSIONS, *MESHOPT_EXTENSIONS} - in_use
        for key in ("extensionsUsed", "extensionsRequired"):
            if names := [name for name in self._root.pop(key, None) or [] if name not in gone]:
                self._root[key] = names

    def _carry_over_views(self) -> None:
        """Every buffer's data goes into the first. Meshopt's empty stand-in buffers stay."""
        old = self._root["buffers"]
        new = [{key: old[0][key] for key in _DESCRIPTIONS if key in old[0]}]
        stand_ins: dict[int, int] = {}
        for view, stored in zip(
            self._root["bufferViews"], self._document.buffer_views, strict=True
        ):
            packings = {n: p for n in MESHOPT_EXTENSIONS if (p := stored.extension(n))}
            for name, packing in packings.items():
                self.writer.hold(view["extensions"][name], self._document.stored_bytes(packing))
            if packings and "uri" not in old[buffer := stored.index("buffer", old)]:
                if stand_ins.setdefault(buffer, len(new)) == len(new):
                    new.append(old[buffer])
                view["buffer"] = stand_ins[buffer]
            else:
                self.writer.hold(view, self._document.stored_bytes(stored))
        self._root["buffers"] = new

    def _reindex(self, primitive: Json, sources: Indices, corners: Indices) -> None:
        """Every attribute, known or not, in its stored type."""
        for attributes in (primitive["attributes"], *(primitive.get("targets") or [])):
            for name, index in attributes.items():
                old, values = self._document.accessors[index].json, self._document.accessor(index)
                vacant = self._release(index)
                new = self.writer.attribute(values[sources], name == "POSITION" or "min" in old)
                new |= {key: old[key] for key in _DESCRIPTIONS if key in old}
                attributes[name] = self._place(new, vacant)
        vacant = self._release(primitive.get("indices"))
        primitive["indices"] = self._place(self.writer.indices(corners), vacant)
        primitive.pop("mode", None)  # strips and fans have become plain triangles

    def _release(self, accessor: int | None) -> int | None:
        """The accessor's number if nothing uses it any more."""
        if accessor is None:
            return None
        self._accessor_users[accessor] -= 1
        if self._accessor_users[accessor]:
            return None
        entry = self._root["accessors"][accessor]
        for view in list(_values_at(entry, "bufferView")):
            self._release_view(view)
        for key in ("bufferView", "byteOffset", "sparse", "min", "max"):
            entry.pop(key, None)
        return accessor

    def _release_view(self, view: int | None) -> None:
        if view is not None:
            self._view_users[view] -= 1
            if not self._view_users[view]:
                self.writer.vacate_view(view)

    def _place(self, accessor: Json, vacant: int | None) -> int:
        if vacant is None:
            return self.writer.append("accessors", accessor)
        self._root["accessors"][vacant] = accessor
        return vacant


def _values_at(tree: Any, key: str, kind: type = int) -> Iterator[Any]:
    """Every value of this kind under this key, at any depth."""
    pending = [tree]
    while pending:
        node = pending.pop()
        if isinstance(node, dict):
            if isinstance(node.get(key), kind):
                yield node[key]
            pending.extend(node.values())
        elif isinstance(node, list):
            pending.extend(node)


def _accessors_in_use(root: Json) -> Iterator[int]:
    for key in ("indices", "input", "output", "inverseBindMatrices"):
        yield from _values_at(root, key)
    for mesh in root["meshes"]:
        for primitive in mesh.get("primitives") or []:
            for attributes in (
                primitive.get("attributes") or {},
                *(primitive.get("targets") or []),
            ):
                yield from (index for index in attributes.values() if isinstance(index, int))
    for attributes in _values_at(root.get("nodes"), "attributes", dict):
        yield from (index for index in attributes.values() if isinstance(index, int))


def _sources(texture: Json) -> list[int]:
    return list(_values_at(texture, "source"))


def _pop_extension(entry: Json, name: str) -> Json | None:
    extension = (entry.get("extensions") or {}).pop(name, None)
    if not entry.get("extensions"):
        entry.pop("extensions", None)
    return extension


def _image_bytes(uri: object, resolver: PathResolver) -> bytes | None:
    if not isinstance(uri, str):
        return None
    if uris.is_data(uri):
        return uris.decode_data(uri)
    path = resolver.find(*uris.paths(uri), other_suffixes=IMAGE_SUFFIXES)
    return read_image_file(path) if path else None
