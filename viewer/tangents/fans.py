"""Groups the corners at each vertex into fans: triangles of one orientation, joined by edges.

Corner i of triangle t has the number 3 t + i, and so has the edge that leaves it.
"""

import numpy as np

from viewer.arrays import Indices, Mask
from viewer.tangents.weld import runs

_LOW_HALF = 0xFFFFFFFF


def corners_across_edges(triangles: Indices, is_collapsed: Mask) -> Indices:
    """For each corner, the one at the same vertex beyond its leaving edge; itself at a border."""
    forward, backward = _opposed_edges(triangles, is_collapsed)
    following = np.arange(triangles.size, dtype=np.int32)
    edge_ends = following.reshape(-1, 3)[:, [1, 2, 0]].ravel()
    following[forward], following[backward] = edge_ends[backward], edge_ends[forward]
    return following


def adopt_orientations(signs: Indices, triangles: Indices, following: Indices) -> Indices:
    """Give each triangle of sign 0 the sign of the first fan to reach it, in face order.

    That order is the reference's, and leaves no way round a loop; only the rim of an unmapped
    region is walked.
    """
    is_unsigned = signs == 0
    if not is_unsigned.any():
        return signs
    touches = np.zeros((2, triangles.max() + 1), bool)
    touches[0, triangles[~is_unsigned]] = touches[1, triangles[is_unsigned]] = True
    corners = np.flatnonzero((touches[0] & touches[1])[triangles])
    onward = np.searchsorted(corners, following[corners])
    faces, face_of_corner = np.unique(corners // 3, return_inverse=True)
    adopted = signs.copy()
    adopted[faces] = _walk(signs[faces].tolist(), face_of_corner.tolist(), onward.tolist())
    return adopted


def number_fans(signs: Indices, following: Indices) -> Indices:
    """Each corner's fan, numbered from 0 without gaps."""
    own = np.arange(len(following), dtype=np.int32)
    corner_signs = np.repeat(signs, 3)
    following = np.where(corner_signs.take(following) == corner_signs, following, own)
    leaders = _leaders(following)
    return (np.cumsum(leaders == own, dtype=np.int32) - 1).take(leaders).astype(np.intp)


def _opposed_edges(triangles: Indices, is_collapsed: Mask) -> tuple[Indices, Indices]:
    """Pairs of edges that run opposite ways. Where more than two meet, they pair in face order."""
    edges, keys = _sorted_edges(triangles, is_collapsed)
    starts, counts = runs(keys)
    keys = keys[starts]
    paired = np.flatnonzero(keys[:-1] ^ 1 == keys[1:])
    forward, gaps = starts[paired], counts[paired]
    if len(starts) < len(edges):
        pairs = np.minimum(gaps, counts[paired + 1])
        forward = np.repeat(forward - np.cumsum(pairs) + pairs, pairs) + np.arange(pairs.sum())
        gaps = np.repeat(gaps, pairs)
    return edges[forward], edges[forward + gaps]


def _sorted_edges(triangles: Indices, is_collapsed: Mask) -> tuple[Indices, Indices]:
    """Edge numbers in the order of their keys: lower vertex, higher vertex, direction."""
    tails = triangles.astype(np.uint32)
    heads = tails[:, [1, 2, 0]]
    tails[is_collapsed] = heads[is_collapsed] = 0  # no edge runs against 0 -> 0
    minor = (np.maximum(tails, heads) * 2 + (tails > heads)).ravel()
    major = np.minimum(tails, heads).ravel()
    major, by_major = _sort_stably(major)
    keys = major << 32 | minor.take(by_major)
    by_minor = np.argsort(keys, kind="stable")  # a merge sort, and these are nearly in order
    return by_major.take(by_minor), keys.take(by_minor)


def _sort_stably(values: Indices) -> tuple[Indices, Indices]:
    """The sorted values and their order, from one sort of both packed together."""
    packed = np.left_shift(values, 32, dtype=np.int64)
    packed |= np.arange(len(values), dtype=np.uint32)
    packed.sort()
    return packed >> 32, np.bitwise_and(packed, _LOW_HALF, out=packed)


def _leaders(following: Indices) -> Indices:
    """The end of each chain, or the lowest member of each loop, by pointer jumping."""
    count = len(following)
    labels = np.arange(count, dtype=np.int32)
    labels[following == labels] -= count  # an end must win, since it sees no other member
    jump = following
    while True:
        np.minimum(labels, labels.take(jump), out=labels)
        if np.array_equal(labels, labels.take(following)):
            return np.where(labels < 0, labels + count, labels)
        jump = jump.take(jump)


def _walk(signs: list[int], face_of_corner: list[int], onward: list[int]) -> list[int]:
    back = list(range(len(onward)))
    for corner, neighbour in enumerate(onward):
        if neighbour != corner:
            back[neighbour] = corner
    is_taken = [False] * len(onward)
    for seed in [corner for corner, face in enumerate(face_of_corner) if signs[face]]:
        if is_taken[seed]:
            continue
        is_taken[seed], sign = True, signs[face_of_corner[seed]]
        for step in (onward, back):
            corner = step[seed]
            while not is_taken[corner] and signs[face_of_corner[corner]] != -sign:
                is_taken[corner], signs[face_of_corner[corner]] = True, sign
                corner = step[corner]
    return signs
