"""Has moved to viewer.formats.pictures."""

from viewer.formats.pictures import require_suffix

__all__ = ["require_suffix"]
