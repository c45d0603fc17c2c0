"""Tells from the pixels alone whether green points up or down.

The slopes p = x/z and q = y/z of a real surface have no curl: dp/dv equals dq/du. Inverting green
makes them opposite. Small blocks vote on which holds, at several scales, because compression
spoils the finest scale and a fine weave aliases at the coarse ones.
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from viewer.arrays import Floats, Indices, Mask, Pixels

Decoder = Callable[[Pixels], Floats]

_BLOCK = 8  # cells along a voting block's side
_TILE = 72  # texels along a tile's side: just enough for one block at the coarsest scale
_SCALES = 4
_MAX_TILES = 256
_COARSE_SIDE = 512  # larger maps are also read at about this size, for their broad shapes
_LOWEST_Z = 0.3  # slopes grow without bound towards the horizon
_NOISE = 1e-5 * _BLOCK**2  # a block with less energy than this holds only rounding
_FEW_BLOCKS = 50  # a scale with this many blocks has half a say
_MIN_SIGMAS = 4.0


def curl_agreement(pixels: Pixels, decode: Decoder, islands: Mask | None = None) -> float:
    """From 1, every block says up, to -1, all say down; 0 if the majority could be chance.

    `islands` marks the texels in use, at any resolution.
    """
    scales = list(_votes_by_scale(pixels, decode, islands))
    if (step := min(pixels.shape[:2]) // _COARSE_SIDE) >= 4:
        # Skipping texels aliases, so the first scale, which averages none, has no vote.
        scales += list(_votes_by_scale(pixels[::step, ::step], decode, islands))[1:]
    if not scales:
        return 0.0
    weighted = np.concatenate([votes / (len(votes) + _FEW_BLOCKS) for votes in scales])
    side = np.sign(weighted.sum())
    ballots = (weighted, np.concatenate(scales))  # by scale, and by block
    if not any(side * votes.sum() > _MIN_SIGMAS * np.linalg.norm(votes) for votes in ballots):
        return 0.0
    return float(weighted.sum() / np.abs(weighted).sum())


def _votes_by_scale(pixels: Pixels, decode: Decoder, islands: Mask | None) -> Iterator[Floats]:
    slopes = _tile_slopes(pixels, decode, islands)
    for _ in range(_SCALES):
        if min(slopes.shape[-2:]) <= _BLOCK:
            return
        yield _votes(*slopes)
        slopes = _block_sums(slopes, 2) / 4


def _tile_slopes(pixels: Pixels, decode: Decoder, islands: Mask | None) -> Floats:
    """(p or q, tile, row, column). NaN outside the islands, which spreads to each cell there."""
    rows, columns = _tiles(pixels, islands)
    windows = sliding_window_view(pixels, (rows.shape[1], columns.shape[1]), axis=(0, 1))
    x, y, z = np.moveaxis(decode(np.moveaxis(windows[rows[:, 0], columns[:, 0]], 1, -1)), -1, 0)
    usable = (z > 0) & _inside(islands, pixels, rows, columns)
    return np.stack([x, y]) / np.where(usable, np.maximum(z, _LOWEST_Z), np.float32("nan"))


def _votes(p: Floats, q: Floats) -> Floats:
    """For each block with any relief, how alike dp/dv and dq/du are, from -1 to 1."""
    rises, runs = p[:, :-1] - p[:, 1:], q[:, :, 1:] - q[:, :, :-1]  # rows run against v
    p_by_v, q_by_u = rises[:, :, :-1] + rises[:, :, 1:], runs[:, :-1] + runs[:, 1:]
    products, energies = 2 * p_by_v * q_by_u, p_by_v**2 + q_by_u**2
    outside = ~np.isfinite(energies)
    products[outside] = energies[outside] = 0
    totals = _block_sums(energies, _BLOCK)
    return (_block_sums(products, _BLOCK) / (totals + _NOISE))[totals > 0]


def _block_sums(values: Floats, side: int) -> Floats:
    height, width = (extent // side * side for extent in values.shape[-2:])
    rows = np.add.reduce([values[..., start:height:side, :width] for start in range(side)])
    return np.add.reduce([rows[..., start::side] for start in range(side)])


def _tiles(pixels: Pixels, islands: Mask | None) -> tuple[Indices, Indices]:
    """Each tile's rows and columns. A large map is read in part, where it is used and not flat."""
    down, across = (_tile_spans(extent) for extent in pixels.shape[:2])
    rows, columns = np.repeat(down, len(across), axis=0), np.tile(across, (len(down), 1))
    if len(rows) <= _MAX_TILES:
        return rows, columns
    few_rows, few_columns = rows[:, ::7], columns[:, ::7]
    glimpses = pixels[few_rows[:, :, None], few_columns[:, None]]
    varies = (glimpses != glimpses[:, :1, :1]).any(axis=-1)
    useful = (varies & _inside(islands, pixels, few_rows, few_columns)).any(axis=(1, 2))
    shuffled = np.random.default_rng(0).permutation(len(rows))
    chosen = shuffled[np.argsort(~useful[shuffled], kind="stable")[:_MAX_TILES]]
    return rows[chosen], columns[chosen]


def _tile_spans(extent: int) -> Indices:
    side = min(_TILE, extent)
    starts = np.linspace(0, extent - side, max(round(extent / (_TILE - _BLOCK)), 1))
    return starts.astype(np.intp)[:, None] + np.arange(side)


def _inside(islands: Mask | None, pixels: Pixels, rows: Indices, columns: Indices) -> Mask:
    if islands is None:
        return np.ones((1, 1, 1), bool)
    rows = rows * islands.shape[0] // pixels.shape[0]
    columns = columns * islands.shape[1] // pixels.shape[1]
    return islands[rows[:, :, None], columns[:, None]]
