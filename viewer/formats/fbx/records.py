"""The tree of named records that both encodings of FBX hold, with checked access to it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from viewer.formats.files import decode_text
from viewer.formats.problems import DamagedError

MAX_NESTING = 64  # real files reach about 8

LazyArray = Callable[[], NDArray[Any]]
Value = int | float | bytes | LazyArray
Default = TypeVar("Default", float, None)


@dataclass(eq=False)
class Record:
    name: str
    values: list[Value] = field(default_factory=list)
    children: list["Record"] = field(default_factory=list)

    def __contains__(self, name: str) -> bool:
        return name in self._by_name

    def each(self, name: str) -> list["Record"]:
        return self._by_name.get(name, [])

    def child(self, name: str) -> "Record":
        """The first child of this name; an empty record if there is none."""
        return self._by_name[name][0] if name in self else Record(name)

    def raw(self, index: int = 0) -> bytes:
        value = self.values[index] if -len(self.values) <= index < len(self.values) else b""
        return value if isinstance(value, bytes) else b""

    def text(self, index: int = 0) -> str:
        return decode_text(self.raw(index))

    def numbers(self) -> list[float]:
        return [float(value) for value in self.values if isinstance(value, int | float)]

    def number(self, default: Default) -> float | Default:
        return next(iter(self.numbers()), default)

    def array(self) -> NDArray[Any]:
        """Version 7 stores one array, and version 6 a long run of single numbers."""
        if len(self.values) == 1 and callable(self.values[0]):
            return self.values[0]()
        numbers = self.numbers()
        if len(numbers) != len(self.values):
            raise DamagedError(f"its {self.name} hold something other than numbers")
        return np.array(numbers)

    @cached_property
    def _by_name(self) -> dict[str, list["Record"]]:
        by_name: dict[str, list[Record]] = {}
        for child in self.children:
            by_name.setdefault(child.name, []).append(child)
        return by_name
