"""Checks the arrays a caller gives, and packs the vertices into one table."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from viewer.arrays import Floats, Indices
from viewer.errors import MeshError

# The columns of a vertex table. One row is 32 bytes, so fetching a vertex touches memory once.
POSITION, NORMAL, UV = slice(0, 3), slice(3, 6), slice(6, 8)


def vertex_table(
    positions: ArrayLike, normals: ArrayLike, uvs: ArrayLike, parts: Indices | None = None
) -> Floats:
    """(V, 8) float32. Each part's positions and UVs are scaled to about 1; a broken normal is 0."""
    positions = _rows("positions", positions, 3)
    normals, uvs = _rows("normals", normals, 3), _rows("uvs", uvs, 2)
    if not len(positions) == len(normals) == len(uvs):
        raise MeshError(
            "positions, normals and uvs need one row for each vertex, but have "
            f"{len(positions)}, {len(normals)} and {len(uvs)}."
        )
    if parts is not None and len(parts) != len(positions):
        raise MeshError(f"parts needs a number for each of the {len(positions)} vertices.")
    table = np.empty((len(positions), 8), np.float32)
    table[:, POSITION] = _scaled_to_about_one("positions", positions, parts)
    table[:, UV] = _scaled_to_about_one("uvs", uvs, parts)
    table[:, NORMAL] = normals
    if not np.isfinite(normals).all():
        table[~np.isfinite(normals).all(axis=1), NORMAL] = 0
    table += 0  # turns -0 into 0, so that equal numbers have equal bits
    return table


def checked_triangles(triangles: ArrayLike, vertex_count: int) -> Indices:
    triangles = _rows("triangles", triangles, 3)
    _require_indices("triangles", triangles, vertex_count)
    return triangles.astype(np.intp, copy=False)


def checked_quad_starts(quad_starts: ArrayLike | None, triangles: Indices) -> Indices:
    starts = _numbers("quad_starts", () if quad_starts is None else quad_starts).ravel()
    _require_indices("quad_starts", starts, len(triangles) - 1)
    starts = np.sort(starts).astype(np.intp)
    if (np.diff(starts) < 2).any():
        raise MeshError("quad_starts puts one triangle in two quads.")
    return starts


def checked_parts(parts: ArrayLike | None) -> Indices | None:
    if parts is None:
        return None
    numbers = _numbers("parts", parts).ravel()
    _require_indices("parts", numbers, len(numbers))
    return numbers.astype(np.intp)


def _numbers(name: str, values: ArrayLike) -> NDArray[Any]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise MeshError(f"{name} must have rows of one length.") from None
    if array.dtype.kind not in "fiu":
        raise MeshError(f"{name} must be an array of numbers.")
    return array


def _rows(name: str, values: ArrayLike, width: int) -> NDArray[Any]:
    array = _numbers(name, values)
    if array.ndim != 2 or array.shape[1] != width:
        raise MeshError(f"{name} must have the shape (N, {width}), not {array.shape}.")
    return array


def _require_indices(name: str, indices: NDArray[Any], count: int) -> None:
    if indices.size == 0:
        return
    if indices.dtype.kind == "f":
        raise MeshError(f"{name} must hold integers, not {indices.dtype}.")
    for index in (indices.min(), indices.max()):
        if not 0 <= index < count:
            raise MeshError(f"{name} holds the index {index}, outside 0 to {count - 1}.")


def _scaled_to_about_one(name: str, values: NDArray[Any], parts: Indices | None) -> Floats:
    """Keeps products within float32's range. Scaling by a power of two changes no rounding."""
    floats = values.astype(np.result_type(values, np.float32), copy=False)
    largest = np.array([max(-floats.min(initial=0), floats.max(initial=0))])
    if not np.isfinite(largest[0]):
        raise MeshError(f"{name} must be finite, but holds NaN or infinity.")
    if parts is not None:
        largest = np.zeros(len(parts), floats.dtype)
        for column in np.abs(floats).T:
            np.maximum.at(largest, parts, column)
        largest = largest[parts]
    exponents = np.where((largest > 1e-3) & (largest < 1e3), 0, np.frexp(largest)[1])
    return np.ldexp(floats, -exponents[:, None]) if exponents.any() else floats
