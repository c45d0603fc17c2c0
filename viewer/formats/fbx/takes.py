"""FBX's animation stacks, or takes: the value of any property at any time, through its layers."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np

from viewer.arrays import Floats
from viewer.formats.fbx.curves import Curve
from viewer.formats.fbx.keys import KeyFormat
from viewer.formats.fbx.objects import Object
from viewer.formats.fbx.records import Record
from viewer.formats.loading import LoadContext
from viewer.formats.problems import DamagedError
from viewer.scene.transforms import euler_matrices, partial_rotations, xyz_degrees

TRANSLATION, ROTATION, SCALING = "Lcl Translation", "Lcl Rotation", "Lcl Scaling"

_OLD_NAMES = {"T": TRANSLATION, "R": ROTATION, "S": SCALING}
_ADDITIVE, _OVERRIDE = 0, 1  # values of a layer's BlendMode; 2 overrides by the layer's weight

Property = tuple[Object, str]
_Components = list[Curve | float | None]  # x, y and z, or one number; None keeps the stored value


@dataclass(frozen=True, eq=False)
class AnimationLayer:
    settings: Object
    properties: dict[Property, _Components]

    def blended(self, name: str, below: Floats, own: Floats, weight: Floats) -> Floats:
        """By default rotations are chained and scales multiplied; all else is summed."""
        mode = self.settings.number("BlendMode", _ADDITIVE)
        if mode == _OVERRIDE:
            return own
        adds = mode == _ADDITIVE
        if name == SCALING and not self.settings.number("ScaleAccumulationMode", 0):
            return (below if adds else _power(below, 1 - weight)) * _power(own, weight)
        if name == ROTATION and not self.settings.number("RotationAccumulationMode", 0):
            # Maya takes these angles in the order xyz, whatever the model's own order is.
            start, end = euler_matrices(below), euler_matrices(own)
            turn = end if adds else np.swapaxes(start, 1, 2) @ end
            return xyz_degrees(start @ partial_rotations(turn, weight))
        return below + weight * (own if adds else own - below)


@dataclass(frozen=True, eq=False)
class Take:
    name: str
    layers: list[AnimationLayer]  # the base layer first
    span: tuple[float, float] | None  # in seconds, if the file says which part to play

    @property
    def properties(self) -> set[Property]:
        return {each for layer in self.layers for each in layer.properties}

    @property
    def curves(self) -> list[Curve]:
        parts = (
            part for layer in self.layers for each in layer.properties.values() for part in each
        )
        return [part for part in parts if isinstance(part, Curve)]


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Properties at some times of a take, or with no layers as they are stored.

    A property that changes has one row for each time, and any other has a single row.
    """

    layers: list[AnimationLayer] = field(default_factory=list)
    times: Floats = field(default_factory=lambda: np.zeros(1))

    def number(self, owner: Object, name: str, default: float) -> Floats:
        """(K,)"""
        return self._blended((owner, name), np.array([[owner.number(name, default)]]))[:, 0]

    def vector(self, owner: Object, name: str, default: float = 0.0) -> Floats:
        """(K, 3)"""
        stored = np.array([owner.vector(name, (default, default, default))])
        return self._blended((owner, name), stored)

    def _blended(self, wanted: Property, stored: Floats) -> Floats:
        result = stored
        for layer in self.layers:
            if components := layer.properties.get(wanted):
                value = self._evaluated(components, stored)
                if layer is not self.layers[0]:
                    value = layer.blended(wanted[1], result, value, self._weight(layer))
                result = value
        return result

    def _weight(self, layer: AnimationLayer) -> Floats:
        """(K, 1), from 0 to 1."""
        stored = np.array([[layer.settings.number("Weight", 100)]])
        keyed = layer.properties.get((layer.settings, "Weight"), [])
        return (self._evaluated(keyed, stored) / 100).clip(0, 1)

    def _evaluated(self, components: _Components, stored: Floats) -> Floats:
        parts = components[: stored.shape[1]]
        changes = any(isinstance(part, Curve) and not part.is_constant for part in parts)
        values = stored.repeat(len(self.times) if changes else 1, axis=0).astype(float)
        for axis, part in enumerate(parts):
            if isinstance(part, Curve):
                values[:, axis] = part.values[0] if part.is_constant else part.at(self.times)
            elif part is not None:
                values[:, axis] = part
        return values


def _power(scale: Floats, exponent: Floats) -> Floats:
    return np.where(exponent > 0, np.copysign(np.abs(scale) ** exponent, scale), 1)


def read_takes(root: Record, objects: list[Object], loading: LoadContext) -> list[Take]:
    """Those that have keys. A damaged curve is dropped with a warning, so the model still opens."""
    reader = _TakeReader(KeyFormat.of(root), objects, loading)
    listed = {take.text(): take for take in root.child("Takes").each("Take")}
    if stacks := [item for item in objects if item.kind == "AnimationStack"]:
        takes = [reader.from_stack(stack, listed.get(stack.name, Record(""))) for stack in stacks]
    else:
        takes = [reader.from_old_take(take) for take in listed.values()]
    return [take for take in takes if take.curves]


class _TakeReader:
    def __init__(self, key_format: KeyFormat, objects: list[Object], loading: LoadContext) -> None:
        self._format = key_format
        self._curve = cache(partial(_read_curve, key_format, loading))
        self._layers: dict[Object, AnimationLayer] = {}  # stacks may share them
        self._models = {item.record.raw(): item for item in objects if item.kind == "Model"}
        self._driven: dict[Object, list[Property]] = {}  # by curve node
        for item in objects:
            for source, feeds in item.sources:
                if feeds and source.kind == "AnimationCurveNode":
                    self._driven.setdefault(source, []).append((item, feeds))

    def from_stack(self, stack: Object, listing: Record) -> Take:
        layers = list(dict.fromkeys(stack.connected("AnimationLayer")))
        active = [layer for layer in layers[1:] if layer.number("Solo", 0)] or layers[1:]
        active = layers[:1] + [layer for layer in active if not layer.number("Mute", 0)]
        span = self._span([stack.number("LocalStart", 0), stack.number("LocalStop", 0)])
        span = span or self._span(listing.child("LocalTime").numbers())
        return Take(stack.name, list(map(self._layer, active)), span)

    def from_old_take(self, take: Record) -> Take:
        """Version 6 nests channels under each model's name, and has no layers."""
        properties: dict[Property, _Components] = {}
        for holder in take.each("Model"):
            if model := self._models.get(holder.raw()):
                for name, channel in _old_channels(holder):
                    properties[model, name] = [
                        self._curve(part) or part.child("Default").number(None)
                        for part in channel.each("Channel") or [channel]
                    ]
        span = self._span(take.child("LocalTime").numbers())
        return Take(take.text(), [AnimationLayer(Object(take, {}), properties)], span)

    def _layer(self, layer: Object) -> AnimationLayer:
        if layer not in self._layers:
            properties: dict[Property, _Components] = {}
            for node in dict.fromkeys(layer.connected("AnimationCurveNode")):
                properties |= dict.fromkeys(self._driven.get(node, ()), self._components(node))
            self._layers[layer] = AnimationLayer(layer, properties)
        return self._layers[layer]

    def _components(self, node: Object) -> _Components:
        """A curve node names them 'd|X', 'd|Y' and 'd|Z', or its only one after the property."""
        curves = {feeds: curve for curve, feeds in node.sources if curve.kind == "AnimationCurve"}
        names = [name for name in (*curves, *node.properties) if name.startswith("d|")]
        axes = ["d|X", "d|Y", "d|Z"]
        return [
            (self._curve(curves[name].record) if name in curves else None)
            or node.number(name, None)
            for name in (axes if set(axes).intersection(names) else names[:1])
        ]

    def _span(self, ticks: list[float]) -> tuple[float, float] | None:
        if len(ticks) != 2 or not -(2**63) <= ticks[0] < ticks[1] < 2**63:
            return None
        return ticks[0] / self._format.ticks_per_second, ticks[1] / self._format.ticks_per_second


def _read_curve(key_format: KeyFormat, loading: LoadContext, record: Record) -> Curve | None:
    try:
        return key_format.read_curve(record)
    except DamagedError as error:
        loading.warn(f"Some animation is skipped: {error.args[0]}.")
        return None


def _old_channels(holder: Record) -> Iterator[tuple[str, Record]]:
    for channel in holder.each("Channel"):
        if channel.text() == "Transform":
            yield from ((_OLD_NAMES.get(c.text(), ""), c) for c in channel.each("Channel"))
        else:
            yield channel.text(), channel
