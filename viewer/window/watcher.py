"""Notices when files change on disk."""

import time
from collections.abc import Iterable
from pathlib import Path

POLL_SECONDS = 0.25

_Stamp = tuple[int, int, int] | None


class Watcher:
    """Polls: the files are few, and network drives, where art often lives, send no events."""

    def __init__(self, paths: Iterable[Path] = ()) -> None:
        self._stamps: dict[Path, _Stamp] = {}
        self._is_settling = False
        self._next_poll = 0.0
        self.add(paths)

    def add(self, paths: Iterable[Path]) -> None:
        self._stamps |= {path: _stamp(path) for path in paths if path not in self._stamps}

    def has_changed(self) -> bool:
        """True once for each burst of changes, when a whole poll has passed without another."""
        if time.monotonic() < self._next_poll:
            return False
        self._next_poll = time.monotonic() + POLL_SECONDS
        stamps = {path: _stamp(path) for path in self._stamps}
        was_settling, self._is_settling = self._is_settling, stamps != self._stamps
        self._stamps = stamps
        return was_settling and not self._is_settling


def _stamp(path: Path) -> _Stamp:
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_mtime_ns, status.st_size, status.st_ino
