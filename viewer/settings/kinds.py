"""The kinds of value a setting can hold. Each reads text or a Python value, and writes text."""

import math
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from viewer.errors import did_you_mean


class Kind(ABC):
    @property
    @abstractmethod
    def placeholder(self) -> str:
        """What stands for the value in help text."""

    @abstractmethod
    def parse(self, value: Any) -> Any:
        """The value in its one canonical form. Raises ValueError, saying what was expected."""

    def format(self, value: Any) -> str:
        """Text that `parse` turns back into exactly this value."""
        return str(value)


@dataclass(frozen=True)
class Choice(Kind):
    choices: tuple[str, ...]

    @property
    def placeholder(self) -> str:
        return "NAME"

    def parse(self, value: Any) -> str:
        name = str(value).strip().lower().replace("_", "-")
        if name not in self.choices:
            hint = did_you_mean(name, self.choices)
            raise ValueError(f"one of {', '.join(self.choices)}.{hint}")
        return name


@dataclass(frozen=True)
class Several(Kind):
    """Any number of names, given as a list or joined by commas."""

    each: Kind

    @property
    def placeholder(self) -> str:
        return f"{self.each.placeholder},..."

    def parse(self, value: Any) -> tuple[str, ...]:
        names = [part for part in _parts(value, ",") if str(part)]
        return tuple(sorted({self.each.parse(name) for name in names}))

    def format(self, value: Any) -> str:
        return ",".join(value)


@dataclass(frozen=True)
class Number(Kind):
    least: float
    most: float
    whole: bool = False
    letter: str = "X"

    @property
    def placeholder(self) -> str:
        return self.letter

    @property
    def limits(self) -> str:
        return f"from {self.least:g} to {self.most:g}"

    def parse(self, value: Any) -> float:
        try:
            number = math.nan if isinstance(value, bool) else float(value)
        except (TypeError, ValueError, OverflowError):
            number = math.nan
        if not self.least <= number <= self.most or (self.whole and not number.is_integer()):
            raise ValueError(f"a {'whole ' * self.whole}number {self.limits}.")
        return int(number) if self.whole else number

    def format(self, value: Any) -> str:
        return repr(value).removesuffix(".0")


@dataclass(frozen=True)
class Vector(Kind):
    parts: tuple[str, ...]
    each: Number
    separator: str = ","

    @property
    def placeholder(self) -> str:
        return self.separator.join(self.parts)

    def parse(self, value: Any) -> tuple[float, ...]:
        parts = _parts(value.lower() if isinstance(value, str) else value, self.separator)
        try:
            return tuple(self.each.parse(part) for part, _ in zip(parts, self.parts, strict=True))
        except ValueError:
            raise ValueError(f"{self.placeholder}, with numbers {self.each.limits}.") from None

    def format(self, value: Any) -> str:
        return self.separator.join(map(self.each.format, value))


@dataclass(frozen=True)
class Name(Kind):
    """Free text: a path, or something in the model by its name or index."""

    stands_for: str

    @property
    def placeholder(self) -> str:
        return self.stands_for

    def parse(self, value: Any) -> str:
        if isinstance(value, os.PathLike):
            return os.fsdecode(value)
        if isinstance(value, bool) or not isinstance(value, str | Integral) or value == "":
            raise ValueError(f"a {self.stands_for}.")
        return str(value)


@dataclass(frozen=True)
class Switch(Kind):
    @property
    def placeholder(self) -> str:
        return ""

    def parse(self, value: Any) -> bool:
        word = str(value).lower()
        if word not in ("true", "false"):
            raise ValueError("true or false.")
        return word == "true"

    def format(self, value: Any) -> str:
        return str(value).lower()


def _parts(value: Any, separator: str) -> list[Any]:
    if isinstance(value, str):
        return [part.strip() for part in value.split(separator)]
    try:
        return list(value)
    except TypeError:
        return [value]
