"""Finds tbnview's code, even in a project that has a module called `viewer` of its own."""

import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

_LANDMARK = Path("tangents", "mikktspace.py")  # no other package called `viewer` will have this


def import_viewer(submodule: str = "") -> ModuleType:
    """The package, or a submodule such as ".cli". A project's own `viewer` is never imported."""
    return import_module(_package_name() + submodule)


def is_our_package(folder: str | Path) -> bool:
    return (folder / _LANDMARK).is_file()


@cache
def _package_name() -> str:
    if "viewer" in sys.modules:
        folders = getattr(sys.modules["viewer"], "__path__", None)
    else:
        folders = getattr(find_spec("viewer"), "submodule_search_locations", None)
    return "viewer" if any(map(is_our_package, folders or ())) else "tbnview._viewer"
