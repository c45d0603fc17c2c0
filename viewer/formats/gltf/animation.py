"""glTF skins and animations."""

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from viewer.formats.gltf.document import Document
from viewer.formats.gltf.entry import Entry
from viewer.formats.gltf.hierarchy import Hierarchy
from viewer.formats.loading import LoadContext
from viewer.formats.problems import DamagedError, quoted
from viewer.formats.sanitize import is_finite
from viewer.scene import Channel, Clip, Node, Skin

_INTERPOLATIONS: dict[str, Any] = {"STEP": "step", "LINEAR": "linear", "CUBICSPLINE": "cubic"}
_VALUE_TYPES = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3", "weights": "SCALAR"}


def read_skin(document: Document, skin: Entry, hierarchy: Hierarchy) -> Skin:
    joints = [hierarchy.places[index] for index in skin.indices("joints", hierarchy.nodes)]
    if not joints:
        raise skin.wrong("joints", "a list of nodes")
    if "inverseBindMatrices" not in skin:
        return Skin(np.array(joints), np.tile(np.eye(4), (len(joints), 1, 1)))
    columns = document.floats(document.accessor_index(skin, "inverseBindMatrices", "MAT4"))
    if len(columns) < len(joints) or not is_finite(columns[: len(joints)]):
        raise DamagedError(f"{skin.where} lacks a finite inverse bind matrix for some joints")
    matrices = columns[: len(joints)].reshape(-1, 4, 4).transpose(0, 2, 1)
    return Skin(np.array(joints), matrices.astype(np.float64))


def read_clips(
    document: Document, hierarchy: Hierarchy, nodes: Sequence[Node], loading: LoadContext
) -> tuple[Clip, ...]:
    """Every animation. A damaged channel is dropped with a warning, so the model still opens."""
    reader = _ChannelReader(document)
    clips = []
    for index, animation in enumerate(document.root.children("animations")):
        name = animation.name(f"clip {index}")
        samplers = animation.children("samplers")
        channels = []
        for channel in animation.children("channels"):
            target = channel.child("target")
            path = target.text("path")
            if path not in _VALUE_TYPES or "node" not in target:
                loading.warn(f"Clip {quoted(name)} animates more than nodes: that part is skipped.")
                continue
            place = hierarchy.places[target.index("node", hierarchy.nodes)]
            if path == "weights" and not nodes[place].morph_weights:
                continue
            sampler = samplers[channel.index("sampler", samplers)]
            try:
                channels.append(reader.read(sampler, path, place, nodes[place]))
            except DamagedError as error:
                loading.warn(f"Clip {quoted(name)} has a channel that is skipped: {error.args[0]}.")
        clips.append(Clip(name, tuple(channels)))
    return tuple(clips)


class _ChannelReader:
    """Checks each accessor once, since thousands of channels may share one."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self._is_finite = cache(lambda index: is_finite(document.floats(index)))
        self._is_rising = cache(lambda index: (np.diff(document.floats(index), axis=0) >= 0).all())

    def read(self, sampler: Entry, path: Any, place: int, node: Node) -> Channel:
        interpolation = sampler.choice("interpolation", _INTERPOLATIONS, "LINEAR")
        source = self._document.accessor_index(sampler, "input", "SCALAR")
        output = self._document.accessor_index(sampler, "output", _VALUE_TYPES[path])
        times, values = self._document.floats(source)[:, 0], self._document.floats(output)
        width = len(node.morph_weights) if path == "weights" else values.shape[1]
        shape = (len(times), 3, width) if interpolation == "cubic" else (len(times), width)
        if len(times) == 0 or values.size != np.prod(shape):
            raise DamagedError(f"{sampler.where} has {len(times):,} times, {len(values):,} values")
        if not self._is_finite(source) or not self._is_finite(output):
            raise DamagedError(f"{sampler.where} holds NaN or infinity")
        if not self._is_rising(source):
            raise DamagedError(f"the times of {sampler.where} run backwards")
        return Channel(place, path, interpolation, times, values.reshape(shape))
