"""Runs array work in pieces that stay in the processor's cache."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

_BLOCK_SIZE = 16384
_MAX_THREADS = 4  # beyond this they only queue for the interpreter's lock


def for_each_block(count: int, work: Callable[[slice], None]) -> None:
    """Call `work` with slices that cover range(count), on several threads."""
    blocks = [
        slice(start, min(start + _BLOCK_SIZE, count)) for start in range(0, count, _BLOCK_SIZE)
    ]
    if len(blocks) <= 1:
        work(slice(0, count))
        return
    with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
        list(pool.map(work, blocks))
