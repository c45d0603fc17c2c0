"""Typed access to untrusted JSON. A wrong value is an error that says where it is."""

import sys
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from viewer.formats.limits import MAX_FLOAT32
from viewer.formats.problems import DamagedError, quoted

_Choice = TypeVar("_Choice")


class Entry:
    """A JSON object. A getter without a default requires its key; null counts as absent."""

    __slots__ = ("json", "where")

    def __init__(self, json: Any, where: str = "") -> None:
        if not isinstance(json, dict):
            raise DamagedError(f"{where or 'its JSON'} should be an object")
        self.json: dict[str, Any] = json
        self.where = where

    def __contains__(self, key: str) -> bool:
        return self.json.get(key) is not None

    def child(self, key: str) -> "Entry":
        """The object at this key; an empty one if there is none."""
        return Entry(self._get(key, {}), self._place(key))

    def extension(self, name: str) -> "Entry | None":
        """Some exporters write an empty list where an object has no extensions."""
        extensions = self.child("extensions") if self.json.get("extensions") else None
        return extensions.child(name) if extensions and name in extensions else None

    def children(self, key: str) -> list["Entry"]:
        place = self._place(key)
        return [Entry(item, f"{place}[{index}]") for index, item in enumerate(self.items(key))]

    def items(self, key: str) -> list[Any]:
        items = self._get(key, [])
        if not isinstance(items, list):
            raise self.wrong(key, "a list")
        return items

    def text(self, key: str, default: str | None = None) -> str:
        text = self._get(key, default)
        if not isinstance(text, str):
            raise self.wrong(key, "text")
        return text

    def name(self, default: str) -> str:
        name = self.json.get("name")
        return name if name and isinstance(name, str) else default

    def flag(self, key: str, default: bool = False) -> bool:
        return bool(self._get(key, default))

    def integer(self, key: str, default: int | None = None) -> int:
        value = self._get(key, default)
        if not _is_index(value, sys.maxsize):
            raise self.wrong(key, "a whole number, not negative")
        return int(value)

    def index(self, key: str, among: Sequence[object]) -> int:
        value = self._get(key, None)
        if not _is_index(value, len(among)):
            raise self.wrong(key, f"an index below {len(among)}")
        return int(value)

    def indices(self, key: str, among: Sequence[object]) -> list[int]:
        values = self.items(key)
        if not all(_is_index(value, len(among)) for value in values):
            raise self.wrong(key, f"indices below {len(among)}")
        return [int(value) for value in values]

    def number(self, key: str, default: float) -> float:
        value = self._get(key, default)
        if not _is_number(value):
            raise self.wrong(key, "a finite number")
        return float(value)

    def numbers(self, key: str, default: tuple[float, ...] = ()) -> Any:
        """A tuple of floats, as long as the default if there is one."""
        if key not in self:
            return default
        values = self.items(key)
        if not all(map(_is_number, values)) or (default and len(values) != len(default)):
            raise self.wrong(key, f"{len(default) or 'a list of'} finite numbers")
        return tuple(map(float, values))

    def choice(self, key: str, meanings: Mapping[Any, _Choice], default: object = None) -> _Choice:
        value = self._get(key, default)
        if isinstance(value, list | dict) or value not in meanings:
            raise self.wrong(key, f"one of {', '.join(map(str, meanings))}")
        return meanings[value]

    def wrong(self, key: str, expected: str) -> DamagedError:
        found = f"is {quoted(self.json[key])}" if key in self else "is missing"
        return DamagedError(f"{self._place(key)} {found}, but should be {expected}")

    def _get(self, key: str, default: object) -> Any:
        value = self.json.get(key)
        return default if value is None else value

    def _place(self, key: str) -> str:
        key = key if key.isidentifier() else quoted(key)
        return f"{self.where}.{key}" if self.where else key


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < MAX_FLOAT32


def _is_index(value: Any, count: int) -> bool:
    return _is_number(value) and 0 <= value < count and value == int(value)
