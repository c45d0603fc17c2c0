"""OBJ text as blocks of whole lines, whose numbers are read a kind of line at a time."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viewer.arrays import Floats, Indices, Mask, starts_of
from viewer.formats.files import without_wide_encoding
from viewer.formats.numbers import parse_floats, parse_integers
from viewer.formats.problems import DamagedError, quoted

_BLOCK_BYTES = 2 << 20  # bounds the temporaries, and keeps them in the cache
_SPACE, _NEWLINE, _SLASH = b" \n/"
_PLAIN_SPACING = bytes.maketrans(b"\r\t\f\v\0\x1a", b"\n     ")
_CONTINUATION = rb"\\(?<![\x80-\xff]\\) *\n"  # but not the second byte of a Shift JIS character
_CONTINUED = re.compile(rb"^[^#\n]*%s(?:.*%s)*.*" % (_CONTINUATION, _CONTINUATION), re.MULTILINE)
_FACE = re.compile(rb"(?: +[+-]?\d{1,18}(?:/(?:[+-]?\d{1,18})?){0,2})* *")
_INDENT = re.compile(rb"\n +")
_COMMENT_AFTER_DATA = re.compile(rb"(\n(?:v[tn]?|f) [^#\n]*)(?<!\.)#.*")  # but not in 1.#QNAN


class Kind(IntEnum):
    IGNORED = 0
    STATEMENT = 1
    POSITION = 2
    UV = 3
    NORMAL = 4
    FACE = 5


_KEYWORDS = {Kind.POSITION: b"v ", Kind.UV: b"vt ", Kind.NORMAL: b"vn ", Kind.FACE: b"f "}


def plain_text(data: bytes) -> bytes:
    """With LF line ends, only spaces for spacing, and continued lines joined. Lines keep count."""
    text = without_wide_encoding(data)
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    text = text.translate(_PLAIN_SPACING)
    if not text.isascii():
        text = text.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if b"\\" in text and re.search(_CONTINUATION, text):
        text = _CONTINUED.sub(_joined, text)
    return text


def blocks(text: bytes) -> Iterator[tuple["Block", float]]:
    """Each block, and how far through the text it starts."""
    start, line_number = 0, 1
    while start < len(text):
        end = text.find(b"\n", start + _BLOCK_BYTES) + 1 or len(text)
        block = Block(text[start:end], line_number)
        yield block, start / len(text)
        start, line_number = end, line_number + text.count(b"\n", start, end)


@dataclass(frozen=True)
class _Words:
    """The lines of one kind, without their keyword."""

    lines: Indices  # into the block
    text: bytes
    counts: Indices  # words on each line


class Block:
    def __init__(self, text: bytes, first_line_number: int) -> None:
        text = _INDENT.sub(b"\n", b"\n" + text + b"\n")
        if b"#" in text:
            text = _COMMENT_AFTER_DATA.sub(rb"\1", text)
        self._text = text[1:]
        self._first_line_number = first_line_number
        self._bytes = np.frombuffer(self._text, np.uint8).copy()
        ends = np.flatnonzero(self._bytes == _NEWLINE) + 1
        self._lengths = np.diff(ends, prepend=0)
        self._starts = ends - self._lengths
        self.kinds = self._classify()
        self._kind_of_byte = np.repeat(self.kinds, self._lengths)

    def lines(self, kind: Kind) -> Indices:
        return np.flatnonzero(self.kinds == kind.value)

    def line(self, index: int) -> bytes:
        start = self._starts[index]
        return self._text[start : start + self._lengths[index]].strip()

    def rows(self, kind: Kind, least: int, most: int) -> tuple[Floats, Indices]:
        """The first `most` numbers on each line, padded with zeros, and how many there were."""
        words = self._words(kind)
        self.require(words.lines, words.counts >= least, "has too few numbers")
        numbers = parse_floats(words.text, int(words.counts.sum()))
        if numbers is None:
            texts = words.text.split(b"\n")[:-1]
            good = [parse_floats(text, len(text.split())) is not None for text in texts]
            raise self.error(words.lines[np.argmin(good)], "has a word that is not a number")
        return _padded(numbers.astype(np.float32), words.counts, most), words.counts

    def faces(self) -> tuple[Indices, Indices]:
        """(C, 3) position, UV and normal numbers as written, 0 where absent; and face sizes."""
        words = self._words(Kind.FACE)
        text = words.text.replace(b"//", b"/0/").replace(b"/ ", b" ").replace(b"/\n", b"\n")
        chars = np.frombuffer(text, np.uint8)
        fields = _counts_from(np.flatnonzero(_starts_word(chars)), chars == _SLASH) + 1
        numbers = parse_integers(text.replace(b"/", b" "), int(fields.sum()))
        if numbers is None or len(fields) != words.counts.sum():
            good = [bool(_FACE.fullmatch(line)) for line in words.text.split(b"\n")[:-1]]
            raise self.error(words.lines[np.argmin(good)], "has a word that is no vertex number")
        return _padded(numbers, fields, 3), words.counts

    def require(self, lines: Indices, holds: Mask, complaint: str) -> None:
        """Raise, quoting the first of these lines for which the condition fails."""
        if not holds.all():
            raise self.error(int(lines[holds.argmin()]), complaint)

    def error(self, line: int, complaint: str) -> DamagedError:
        text = quoted(self.line(line).decode(errors="replace"))
        return DamagedError(f"line {self._first_line_number + line}, {text}, {complaint}")

    def _classify(self) -> Indices:
        """Each line's kind. The keywords of data lines are blanked, leaving only their numbers."""
        heads = self._bytes.take(self._starts + np.arange(3)[:, None], mode="clip")
        kinds = np.isin(heads[0], list(b"ogsumlpcfOGSUMVF")).astype(np.uint8)
        for kind, keyword in _KEYWORDS.items():
            lines = np.logical_and.reduce([heads[i] == char for i, char in enumerate(keyword)])
            kinds[lines] = kind
            self._bytes[self._starts[lines] + np.arange(len(keyword))[:, None]] = _SPACE
        return kinds

    def _words(self, kind: Kind) -> _Words:
        lines = self.lines(kind)
        if len(lines) == 0:
            return _Words(lines, b"", np.zeros(0, np.int32))
        chars = self._bytes[self._kind_of_byte == kind.value]
        line_starts = starts_of(self._lengths[lines])
        return _Words(lines, chars.tobytes(), _counts_from(line_starts, _starts_word(chars)))


def _joined(match: re.Match[bytes]) -> bytes:
    return re.sub(_CONTINUATION, b" ", match[0]) + b"\n" * match[0].count(b"\n")


def _starts_word(chars: Indices) -> Mask:
    is_ink = (chars != _SPACE) & (chars != _NEWLINE)
    is_ink[1:] &= ~is_ink[:-1]
    return is_ink


def _counts_from(starts: Indices, marks: Mask) -> Indices:
    """How many marks lie between each start and the next."""
    return np.add.reduceat(marks, starts, dtype=np.int32) if len(starts) else np.zeros(0, np.int32)


def _padded(numbers: NDArray[Any], counts: Indices, width: int) -> NDArray[Any]:
    """Rows of `counts` numbers each, cut or padded with zeros to one width."""
    rows = np.zeros((len(counts), width), numbers.dtype)
    starts = starts_of(counts)
    for column in range(min(width, counts.max(initial=0))):
        rows[:, column] = np.where(column < counts, numbers.take(starts + column, mode="clip"), 0)
    return rows
