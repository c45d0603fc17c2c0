"""See why a normal map looks wrong, measure it in degrees, and repair it.

This package is installed beside `viewer`, which holds the code, and offers the same names. It
imports nothing until one is used, because pytest loads it in every project for the plugin.
"""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from viewer import *  # noqa: F403
    from viewer import __version__ as __version__
else:

    def __getattr__(name: str) -> object:
        from tbnview._locate import import_viewer

        is_public = not name.startswith("_") and name in import_viewer().__all__
        if is_public or name in ("__all__", "__version__"):
            return getattr(import_viewer(), name)
        raise AttributeError(f"module 'tbnview' has no attribute '{name}'")

    def __dir__() -> list[str]:
        from tbnview._locate import import_viewer

        return dir(import_viewer())
