"""Finds the vertices that are exactly equal."""

import numpy as np

from viewer.arrays import Floats, Indices
from viewer.tangents.blocks import for_each_block

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2**64 over the golden ratio: odd, with well-spread bits


def same_place(points: Floats) -> Indices:
    """For each point, the index of the first that equals it."""
    table = np.zeros((len(points), 8), np.float32)
    table[:, : points.shape[1]] += points  # adding turns -0 into 0
    return first_equal_row(table)


def first_equal_row(table: Floats) -> Indices:
    """For each row of a (V, 8) float32 table, the index of the first row with the same bits."""
    words = table.view(np.uint64)
    first = _first_with_same_hash(words)
    repeats = np.flatnonzero(first != np.arange(len(first)))
    differs = words.take(repeats, axis=0) != words.take(first[repeats], axis=0)
    collided = repeats[differs.view(np.uint32).ravel() != 0]  # a row's four flags are one word
    _, leaders, groups = np.unique(words[collided], axis=0, return_index=True, return_inverse=True)
    first[collided] = collided[leaders][groups.ravel()]
    return first


def _first_with_same_hash(words: Indices) -> Indices:
    """Sorts each hash with its row's index in the low bits: several times faster than argsort."""
    count = len(words)
    index_bits = np.uint64(count.bit_length())
    keys = np.arange(count, dtype=np.uint64)

    def add_hashes(block: slice) -> None:
        keys[block] |= _hashes(words[block]) >> index_bits << index_bits

    for_each_block(count, add_hashes)
    keys.sort()
    hashes = keys >> index_bits
    rows = (keys - (hashes << index_bits)).view(np.int64)
    starts, lengths = runs(hashes)
    first = np.empty(count, np.intp)
    first[rows] = np.repeat(rows[starts], lengths)
    return first


def _hashes(words: Indices) -> Indices:
    hashes = np.zeros(len(words), np.uint64)
    for column in words.T:
        hashes ^= column
        hashes ^= hashes >> np.uint64(32)
        hashes *= _MIXER
    return hashes


def runs(values: Indices) -> tuple[Indices, Indices]:
    """Where each run of equal values starts, and how long it is."""
    is_boundary = np.ones(len(values) + 1, bool)
    np.not_equal(values[1:], values[:-1], out=is_boundary[1:-1])
    boundaries = np.flatnonzero(is_boundary)
    return boundaries[:-1], np.diff(boundaries)
