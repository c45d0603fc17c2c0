"""Moved to viewer.scene.substitution."""

from viewer.scene.substitution import substituted

__all__ = ["substituted"]
