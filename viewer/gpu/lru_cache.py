"""A cache of the last few results, so that memory stays flat."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class LruCache(Generic[Value]):
    def __init__(self, capacity: int = 2) -> None:
        """Two is enough for both sides of a comparison."""
        self._capacity = capacity
        self._values: dict[Hashable, Value] = {}  # replaced, never changed, so threads can share it

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        values = self._values
        value = values[key] if key in values else make()
        others = [item for item in self._values.items() if item[0] != key]
        self._values = dict([*others, (key, value)][-self._capacity :])
        return value

    def clear(self) -> None:
        self._values = {}
