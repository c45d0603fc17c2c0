"""The package `viewer` under this module's name, for projects in which its own name is taken.

Importing this runs the package's source afresh, with each `from viewer...` in it redirected here.
It is a real module so that a worker process can import what it is sent by name.
"""

import builtins
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from tbnview._locate import is_our_package


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name.startswith(f"{__name__}.") else None
        if spec and spec.origin:
            spec.loader = _Loader(name, spec.origin)
        return spec


def _import(name: str, *arguments: Any, **keywords: Any) -> ModuleType:
    if name.partition(".")[0] == "viewer":
        name = __name__ + name.removeprefix("viewer")
    return builtins.__import__(name, *arguments, **keywords)


def _replace_this_module() -> None:
    above = Path(__file__).resolve().parents
    folder = next(filter(is_our_package, [above[1] / "viewer", above[2]]))  # installed, or a clone
    source = str(folder / "__init__.py")
    loader = _Loader(__name__, source)
    spec = spec_from_file_location(__name__, source, loader=loader)
    assert spec
    sys.meta_path.insert(0, _Finder())
    sys.modules[__name__] = package = module_from_spec(spec)
    loader.exec_module(package)


_replace_this_module()
