"""Moved to viewer.cpu.atlas."""

from viewer.cpu.atlas import NO_FACE, TILED, corners_on_map, dilate, face_numbers, uv_area

__all__ = ["NO_FACE", "TILED", "corners_on_map", "dilate", "face_numbers", "uv_area"]
