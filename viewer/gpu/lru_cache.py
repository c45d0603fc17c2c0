"""A cache of the last two results: enough for both sides of a comparison, and memory stays flat."""

from collections.abc import Callable, Hashable
from typing import Generic, TypeVar

Value = TypeVar("Value")


class LruCache(Generic[Value]):
    def __init__(self) -> None:
        self._values: dict[Hashable, Value] = {}  # replaced, never changed, so threads can share it

    def __contains__(self, key: Hashable) -> bool:
        return key in self._values

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        values = self._values
        value = values[key] if key in values else make()
        others = [item for item in values.items() if item[0] != key]
        self._values = dict([*others[-1:], (key, value)])
        return value
