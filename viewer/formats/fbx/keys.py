"""Decodes the keys of an animation curve, as FBX 6 and FBX 7 store them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from viewer.arrays import Floats, Indices
from viewer.formats.fbx import curves
from viewer.formats.fbx.curves import PLAIN_WEIGHT, Curve, Extrapolation
from viewer.formats.fbx.records import Record
from viewer.formats.limits import MAX_MAGNITUDE
from viewer.formats.problems import DamagedError

_TICKS_PER_SECOND, _NEW_TICKS_PER_SECOND = 46_186_158_000, 141_120_000
_OLD_TIME_CODE = 127  # the TCDefinition of files that keep the first of those
_WEIGHTED = np.array([0x1000000, 0x2000000])  # flags: this key's right handle, the next one's left
_EXTRAPOLATIONS = {"K": "slope", "R": "repeat", "M": "mirror", "A": "offset"}

# Version 6 follows a cubic key with a letter for its tangent and then, for each letter, this many
# numbers and this many groups of weights. Each group is a letter for the handles that it sets.
_OLD_TANGENTS = {
    "s": (2, 1), "b": (2, 1), "a": (0, 1), "d": (1, 1), "p": (2, 2), "q": (2, 2), "t": (3, 0),
}  # fmt: skip
_OLD_WEIGHTS = {"n": (), "c": (), "r": (0,), "l": (1,), "a": (0, 1)}
_OLD_AUTOMATIC = curves.CUBIC | curves.TIME_INDEPENDENT | curves.NO_OVERSHOOT
_OLD_CUBIC_FLAGS = {
    "s": curves.CUBIC | curves.USER_TANGENT,
    "b": curves.CUBIC | curves.USER_TANGENT,
    "t": curves.CUBIC | curves.TCB_TANGENT,
}

_Keys = tuple[Floats, Floats, Indices, Floats, Floats]  # the arrays of a Curve, with times in ticks


@dataclass(frozen=True)
class KeyFormat:
    ticks_per_second: int
    text_holds_bits: bool  # ASCII files write each tangent as the integer with its float's bits

    @classmethod
    def of(cls, root: Record) -> "KeyFormat":
        header = root.child("FBXHeaderExtension")
        version = header.child("FBXVersion").number(7400)
        time_code = header.child("OtherFlags").child("TCDefinition").number(_OLD_TIME_CODE)
        is_new = time_code != _OLD_TIME_CODE and header.child("FBXHeaderVersion").number(0) >= 1004
        return cls(_NEW_TICKS_PER_SECOND if is_new else _TICKS_PER_SECOND, version >= 7200)

    def read_curve(self, record: Record) -> Curve | None:
        """From an AnimationCurve, or a take's Channel. None if it has no keys."""
        keys = _old_keys(record) if "Key" in record else self._keys(record)
        ticks, values, flags, parameters, weights = keys
        if len(ticks) == 0:
            return None
        if not np.abs([ticks, values]).max() < MAX_MAGNITUDE:
            raise DamagedError("a curve has a key that is not a finite number")
        if (ticks[1:] < ticks[:-1]).any():
            raise DamagedError("the keys of a curve run backwards")
        return Curve(
            ticks / self.ticks_per_second,
            values,
            flags,
            np.where(np.abs(parameters) < MAX_MAGNITUDE, parameters, 0),  # unused ones hold junk
            weights,
            _extrapolation(record, "Pre-Extrapolation"),
            _extrapolation(record, "Post-Extrapolation"),
        )

    def _keys(self, record: Record) -> _Keys:
        """Flags and tangents are stored once for each run of keys that share them."""
        ticks, values, flags, runs, stored = (
            record.child(f"Key{name}").array()
            for name in ("Time", "ValueFloat", "AttrFlags", "AttrRefCount", "AttrDataFloat")
        )
        if len(ticks) != len(values):
            raise DamagedError(f"a curve has {len(ticks):,} times and {len(values):,} values")
        if len(runs) == 0:
            flags, runs, stored = np.array([curves.LINEAR]), np.ones(1), np.zeros(4)
        if not len(stored) == 4 * len(flags) == 4 * len(runs):
            raise DamagedError("a curve's tangents do not match its keys")
        if self.text_holds_bits and stored.dtype != np.float32:
            stored = stored.astype(np.int64).astype(np.uint32).view(np.float32)
        stored, flags = stored.astype(np.float32).reshape(-1, 4), flags.astype(np.int64)
        ten_thousandths = stored.view("<u2")[:, 4:6]  # both weights share the third float
        weights = np.where(
            flags[:, None] & _WEIGHTED, ten_thousandths.clip(0, 9999) / 9999, PLAIN_WEIGHT
        )
        run = np.searchsorted(np.cumsum(runs[:-1]), np.arange(len(ticks)), side="right")
        return ticks.astype(float), values.astype(float), flags[run], stored[run, :3], weights[run]


def _old_keys(channel: Record) -> _Keys:
    """Version 6 has one run of numbers and letters, in which each key says how long it is."""
    key_version = channel.child("KeyVer").number(4005)
    words = channel.child("Key").values
    stream, rows = iter(words), []
    try:
        for ticks in stream:
            rows.append([ticks, next(stream), *_old_span(stream, key_version)])
        table = np.array(rows, float).reshape(-1, 8)
    except (StopIteration, KeyError, TypeError, ValueError) as error:
        raise DamagedError(f"key {len(rows):,} of a curve is cut short or garbled") from error
    return table[:, 0], table[:, 1], table[:, 2].astype(int), table[:, 3:6], table[:, 6:].clip(0, 1)


def _old_span(stream: Iterator[Any], key_version: float) -> list[float]:
    """A key's flags, its three parameters and its two weights."""
    parameters, weights = [0.0, 0.0, 0.0], [PLAIN_WEIGHT, PLAIN_WEIGHT]
    flags = {"C": curves.STEP, "L": curves.LINEAR, "U": curves.CUBIC}[_letter(next(stream))]
    if flags == curves.STEP and key_version > 4003 and _letter(next(stream)) == "n":
        flags |= curves.STEP_TO_NEXT
    if flags == curves.CUBIC:
        tangent = _letter(next(stream))
        flags = _OLD_CUBIC_FLAGS.get(tangent, _OLD_AUTOMATIC)
        count, groups = _OLD_TANGENTS[tangent]
        if (key_version <= 4004 and tangent in "apq") or (key_version == 4003 and tangent in "sb"):
            groups -= 1
        parameters[:count] = [next(stream) for _ in range(count)]
        for _ in range(groups):
            for handle in _OLD_WEIGHTS[_letter(next(stream))]:
                weights[handle] = next(stream)
    return [flags, *parameters, *weights]


def _letter(word: object) -> str:
    """A bare word in ASCII files, and its code in binary ones."""
    if isinstance(word, bytes):
        return word.decode("latin-1")
    return chr(word) if isinstance(word, int) and 0 <= word < 128 else ""


def _extrapolation(curve: Record, name: str) -> Extrapolation:
    if name not in curve:
        return Extrapolation()
    record = curve.child(name)
    letter = _letter(next(iter(record.child("Type").values), None))
    cycles = record.child("Repetition").number(-1)
    return Extrapolation(_EXTRAPOLATIONS.get(letter, "hold"), cycles if cycles >= 0 else np.inf)
