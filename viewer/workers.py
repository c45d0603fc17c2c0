"""Maps a function over tasks in worker processes, and outlives a task that kills its worker."""

import multiprocessing
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def in_workers(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    jobs: int,
    set_up: Callable[[], None] | None = None,
) -> Iterator[Result | None]:
    """A result for each task, in order; None for one that crashes even when run alone."""
    done = 0
    while done < len(tasks):
        for result in _until_a_crash(work, tasks[done:], jobs, set_up):
            done += 1
            yield result
        if done < len(tasks):
            alone = list(_until_a_crash(work, [tasks[done]], 1, set_up))
            done += 1
            yield alone[0] if alone else None


def _until_a_crash(
    work: Callable[[Task], Result],
    tasks: Sequence[Task],
    jobs: int,
    set_up: Callable[[], None] | None,
) -> Iterator[Result]:
    spawn = multiprocessing.get_context("spawn")  # an OpenGL context does not survive a fork
    pool = ProcessPoolExecutor(min(jobs, len(tasks)), spawn, _start_worker, (set_up,))
    try:
        yield from pool.map(work, tasks)
    except BrokenProcessPool:
        return
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker(set_up: Callable[[], None] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl+C ends it at once, with no traceback
    if set_up:
        set_up()
