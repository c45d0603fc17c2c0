"""The objects of an FBX file, their properties and the connections between them."""

from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite

from viewer.formats.fbx.records import Default, Record, Value
from viewer.formats.files import decode_text
from viewer.formats.limits import MAX_FLOAT32
from viewer.formats.problems import DamagedError, quoted

Vector = tuple[float, float, float]


@dataclass(eq=False)
class Object:
    record: Record
    properties: Mapping[str, Record]
    # What is connected to this object, in order, each with the property it feeds, if any.
    sources: list[tuple["Object", str]] = field(default_factory=list)

    @property
    def kind(self) -> str:
        return self.record.name

    @property
    def subtype(self) -> str:
        """Such as 'Skin' or 'Cluster' for a Deformer."""
        return self.record.text(-1)

    @property
    def name(self) -> str:
        """Stored as 'Kind::name' in ASCII files, and as name, separator, kind in binary ones."""
        stored = self.record.raw(0) or self.record.raw(1)
        name, separator, _ = stored.partition(b"\0\1")
        return decode_text(name if separator else stored.split(b"::", 1)[-1]) or self.kind.lower()

    def connected(self, kind: str) -> list["Object"]:
        return [source for source, feeds in self.sources if source.kind == kind and not feeds]

    def deformers(self, subtype: str) -> list["Object"]:
        return [
            each for each in dict.fromkeys(self.connected("Deformer")) if each.subtype == subtype
        ]

    def number(self, name: str, default: Default) -> float | Default:
        return next(iter(self._numbers(name)), default)

    def vector(self, name: str, default: Vector) -> Vector:
        numbers = self._numbers(name)
        return (numbers[0], numbers[1], numbers[2]) if len(numbers) >= 3 else default

    def text(self, name: str) -> str:
        return self.properties[name].text(-1) if name in self.properties else ""

    def _numbers(self, name: str) -> list[float]:
        if name not in self.properties:
            return []
        numbers = self.properties[name].numbers()
        if not all(isfinite(number) and abs(number) < MAX_FLOAT32 for number in numbers):
            raise DamagedError(f"{quoted(name)} of {quoted(self.name)} is not a finite number")
        return numbers


def read_objects(root: Record) -> list[Object]:
    """Every object, connected. Version 7 refers to one by a number, and version 6 by its name."""
    defaults = {
        kind.text(): _properties(kind.child("PropertyTemplate"))
        for kind in root.child("Definitions").each("ObjectType")
    }
    objects: dict[Value, Object] = {
        record.values[0]: Object(
            record, ChainMap(_properties(record), defaults.get(record.name, {}))
        )
        for record in root.child("Objects").children
        if record.values
    }
    for connection in root.child("Connections").children:
        # "OO" joins two objects, and "OP" an object to another's property.
        if connection.raw() in (b"OO", b"OP") and len(connection.values) >= 3:
            source, target = (objects.get(key) for key in connection.values[1:3])
            if source and target:
                target.sources.append((source, connection.text(3)))
    return list(objects.values())


def read_settings(root: Record) -> Object:
    holder = root if "GlobalSettings" in root else root.child("Objects")
    record = holder.child("GlobalSettings")
    return Object(record, _properties(record))


def _properties(record: Record) -> dict[str, Record]:
    lists = (*record.each("Properties70"), *record.each("Properties60"))
    return {entry.text(): entry for entries in lists for entry in entries.children}
