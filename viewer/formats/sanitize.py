"""Makes a freshly read mesh keep the promises of `Mesh`, and says what that took."""

from dataclasses import replace

import numpy as np

from viewer.arrays import Floats, Mask
from viewer.formats.loading import LoadContext
from viewer.formats.problems import quoted
from viewer.scene import Mesh
from viewer.text import counted


def sanitized(mesh: Mesh, loading: LoadContext) -> Mesh | None:
    """The mesh with finite positions, UVs and colours; None if no triangle is left."""
    where = f"Mesh {quoted(mesh.name)}"
    if not is_finite(mesh.positions):
        good = np.isfinite(mesh.positions.sum(axis=1, dtype=np.float64))
        kept = np.logical_and.reduce(good[mesh.triangles], axis=1)
        loading.warn(
            f"{where} has {counted(int((~good).sum()), 'non-finite position')} (NaN or infinite): "
            f"{counted(int((~kept).sum()), 'triangle')} skipped."
        )
        stand_in = np.nan_to_num(mesh.positions[good.argmax()])  # leaves the bounds as they are
        positions = np.where(good[:, None], mesh.positions, stand_in)
        mesh = _with_triangles(replace(mesh, positions=positions), kept)
    if len(mesh.triangles) == 0:
        return None
    uv_sets = {key: finite(uvs, f"{where}: UVs", loading) for key, uvs in mesh.uv_sets.items()}
    colours = None if mesh.colours is None else finite(mesh.colours, f"{where}: colours", loading)
    return replace(mesh, uv_sets=uv_sets, colours=colours)


def finite(values: Floats, what: str, loading: LoadContext) -> Floats:
    """The values with zero for NaN and infinity, which draw a warning."""
    if is_finite(values):
        return values
    bad = ~np.isfinite(values)
    loading.warn(f"{what} hold {counted(int(bad.sum()), 'non-finite number')}, read as 0.")
    return np.where(bad, 0, values)


def is_finite(values: Floats) -> bool:
    """Without a temporary array: NaN and infinity both show in the extremes."""
    return bool(np.isfinite([values.min(initial=0), values.max(initial=0)]).all())


def _with_triangles(mesh: Mesh, kept: Mask) -> Mesh:
    quad_starts = mesh.quad_starts
    if quad_starts is not None:
        whole = quad_starts[kept[quad_starts] & kept[quad_starts + 1]]
        quad_starts = np.cumsum(kept)[whole] - 1
    return replace(mesh, triangles=mesh.triangles[kept], quad_starts=quad_starts)
