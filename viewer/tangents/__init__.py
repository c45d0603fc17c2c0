"""Tangent frames, as pure functions over arrays."""

from viewer.tangents.averaged import averaged_tangents
from viewer.tangents.mikktspace import generate_tangents

__all__ = ["averaged_tangents", "generate_tangents"]
