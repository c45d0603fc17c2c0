"""Parses ASCII FBX into records."""

import re
from functools import partial

from viewer.arrays import Floats
from viewer.formats.fbx.records import MAX_NESTING, Record, Value
from viewer.formats.numbers import parse_floats
from viewer.formats.problems import DamagedError

_TOKEN = re.compile(
    rb"""(?:[\s,\0\x1a]++|;[^\r\n]*+)*+
    (?: (?P<key>[A-Za-z_][\w|.-]*+):
      | "(?P<string>[^"]*+)"
      | (?P<open>\{) | (?P<close>\})
      | \*(?P<count>\d{1,18})\s*+\{\s*+(?P<array>(?:[^{};]++|;[^\r\n]*+)*+)\}
      | (?P<word>[^\s,{}";:*\0\x1a]++)
      | (?P<end>\Z)
    )""",
    re.VERBOSE,
)
# Version 6 writes arrays as bare runs of numbers, which are too long to take one at a time.
_LONG_RUN = re.compile(rb"[-+.\deE,\s]{400,}(?<=\s)(?=\}|\w+:)")


def parse(text: bytes) -> Record:
    open_records = [Record("")]
    record = Record("")
    offset = 0
    while token := _TOKEN.match(text, offset):
        offset, kind = token.end(), token.lastgroup
        if kind == "key":
            record = Record(token["key"].decode())
            open_records[-1].children.append(record)
            if run := _LONG_RUN.match(text, offset):
                record.values.append(partial(_array, run[0], record.name, None))
                offset = run.end()
        elif kind == "string":
            record.values.append(token["string"].replace(b"&quot;", b'"'))
        elif kind == "word":
            record.values.append(_word(token["word"]))
        elif kind == "array":
            record.values.append(partial(_array, token["array"], record.name, int(token["count"])))
        elif kind == "open" and len(open_records) <= MAX_NESTING:
            open_records.append(record)
        elif kind == "close" and len(open_records) > 1:
            open_records.pop()
        elif kind == "end" and len(open_records) == 1:
            return open_records[0]
        else:
            break
    line = text.count(b"\n", 0, offset) + 1
    raise DamagedError(f"it is cut short or garbled at line {line}")


def _word(word: bytes) -> Value:
    for kind in (int, float):
        try:
            return kind(word[:40])
        except ValueError:
            continue
    return float("nan") if b"#" in word or b"nan" in word else word


def _array(text: bytes, name: str, count: int | None) -> Floats:
    if b";" in text:
        text = re.sub(rb";[^\r\n]*", b"", text)
    numbers = parse_floats(text.lstrip().removeprefix(b"a:").replace(b",", b" "), count)
    if numbers is None:
        raise DamagedError(f"its {name} are not {'all' if count is None else f'{count:,}'} numbers")
    return numbers
