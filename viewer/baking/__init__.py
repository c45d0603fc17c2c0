"""Finds a high-poly mesh's normals from points of a low-poly one, and bakes them into maps."""
