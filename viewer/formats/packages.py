"""Files inside a USDZ package, which USD names as 'model.usdz[textures/n.png]'."""

import io
import posixpath
import re
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

from viewer.formats import limits
from viewer.formats.problems import DamagedError, NotFoundError, ReadError

if TYPE_CHECKING:
    from zipfile import ZipInfo

_PACKAGED = re.compile(r"(.+?\.usdz)\[(.+)\]", re.IGNORECASE | re.DOTALL)


def split_package_path(path: str) -> tuple[str, str] | None:
    """The package and the path within it, which may lead into a further package."""
    match = _PACKAGED.fullmatch(path)
    return (match[1], match[2]) if match else None


def read_packaged(package: Path | io.BytesIO, member: str) -> bytes:
    """The file at that path in any letter case or, failing that, the first one of its name."""
    import zipfile  # slow to load, and most models never need it

    member, inner = split_package_path(member) or (member, None)
    try:
        with zipfile.ZipFile(package) as archive:
            entry = _find(archive.infolist(), member)
            if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ReadError("is compressed in a way that USDZ forbids. Export it again.")
            limits.unpacked_bytes(entry.compress_size).check(entry.file_size)
            data = archive.read(entry)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, ValueError, RuntimeError) as error:
        raise DamagedError("its copy in the package cannot be unpacked") from error
    return data if inner is None else read_packaged(io.BytesIO(data), inner)


def _find(entries: list["ZipInfo"], member: str) -> "ZipInfo":
    wanted = posixpath.normpath(re.sub(r"\\([][])", r"\1", member).replace("\\", "/"))
    for key in (str, str.casefold, lambda path: posixpath.basename(path).casefold()):
        for entry in entries:
            if key(entry.filename) == key(wanted):
                return entry
    raise NotFoundError("is not in the package. Export the model again with its textures.")
