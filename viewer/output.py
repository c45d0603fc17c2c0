"""Writes files atomically, and never over an input."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from viewer.errors import FileError


def write_atomically(path: Path, data: bytes, inputs: Iterable[Path] = ()) -> None:
    """Replace `path` in one step, making its folder if need be. A failure leaves it as it was."""
    refuse_to_overwrite(path, inputs)
    destination = Path(os.path.realpath(path))  # write through a link, not over it
    partial = destination.with_name(f".tbnview-{os.urandom(6).hex()}.part")
    try:
        if destination.exists() and not destination.is_file():
            raise FileError(path, "is not a regular file. Name a file to write.")
        destination.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(data)
        if destination.exists():
            partial.chmod(destination.stat().st_mode)
        partial.replace(destination)
    except OSError as error:
        raise FileError(path, f"cannot be written ({error.strerror}).") from error
    finally:
        with suppress(OSError):
            partial.unlink()


def refuse_to_overwrite(path: Path, inputs: Iterable[Path]) -> None:
    """Raise if `path` is one of `inputs`, under whatever name."""
    for source in inputs:
        with suppress(OSError, ValueError):  # a file that is not there cannot be lost
            if path.samefile(source):
                raise FileError(path, "is an input, and would be lost. Choose another output.")
