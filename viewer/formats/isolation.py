"""Runs a native decoder in another process, where a crash, hang or runaway is an ordinary error."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, TypeVar, cast

from viewer.errors import unexpected
from viewer.formats.problems import DamagedError, ReadError, quoted

_Result = TypeVar("_Result")

# What a decoder may use: a base, and a multiple of the size its result is declared to have.
_BASE_BYTES, _BYTES_PER_BYTE = 400 << 20, 24
_BASE_SECONDS, _SECONDS_PER_BYTE = 30, 1e-6
# Each thread's stack would count against the memory cap. USD's own call for this, made twice,
# leaves a thread spinning.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "PXR_WORK_THREAD_LIMIT": "1"}
_START = f"import sys; sys.path.append(sys.argv[1]); from {__name__} import serve; serve()"


def run_isolated(
    decode: Callable[..., _Result], *arguments: object, what: str, result_bytes: int
) -> _Result:
    """`decode(*arguments)`, for a module-level function. Any failure raises a ReadError."""
    try:
        worker = _idle_workers.pop()
    except IndexError:
        worker = _Worker()
    try:
        result = worker.call(decode, arguments, result_bytes)
    except BaseException as error:
        worker.stop()
        if isinstance(error, OSError | EOFError | pickle.UnpicklingError):
            cause = f"its {what} data crashed or stalled the decoder, or took too much memory"
            raise DamagedError(cause) from error
        raise
    _idle_workers.append(worker)
    if isinstance(result, ReadError):
        raise result
    if isinstance(result, Exception):
        raise DamagedError(f"its {what} data cannot be decoded ({quoted(result)})")
    return result


def serve() -> None:
    """The worker's side: answer calls until the pipe closes."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a decoder prints must not mix with the replies
    with suppress(EOFError):
        while True:
            _send(_outcome(*pickle.load(sys.stdin.buffer)), replies)


class _Worker:
    """Not multiprocessing's, which would run the caller's main module again."""

    def __init__(self) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", _START, Path(__file__).parents[2]],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | _ONE_THREAD,
            start_new_session=True,  # out of reach of the terminal's Ctrl+C
        )

    def call(self, decode: Callable[..., Any], arguments: object, result_bytes: int) -> Any:
        seconds = _BASE_SECONDS + _SECONDS_PER_BYTE * result_bytes
        deadline = threading.Timer(seconds, self._process.kill)
        deadline.daemon = True
        deadline.start()
        try:
            _send((decode, arguments, result_bytes), cast(IO[bytes], self._process.stdin))
            return pickle.load(cast(IO[bytes], self._process.stdout))
        finally:
            deadline.cancel()

    def stop(self) -> None:
        with suppress(OSError), self._process:  # closes the pipes, and waits
            self._process.kill()


_idle_workers: list[_Worker] = []  # kept, since starting one takes longer than most decoding


@atexit.register
def _stop_workers() -> None:
    while _idle_workers:
        _idle_workers.pop().stop()


def _outcome(decode: Callable[..., object], arguments: tuple[object, ...], size: int) -> object:
    _limit_memory(_BASE_BYTES + _BYTES_PER_BYTE * size)
    try:
        return decode(*arguments)
    except ReadError as error:
        return error
    except ImportError as error:  # the decoder is at fault, not the file
        return ReadError(f"cannot be read, because {unexpected(error)}")
    except Exception as error:  # a library's own kinds may not survive pickling
        return Exception(str(error) or type(error).__name__)


def _send(message: object, pipe: IO[bytes]) -> None:
    pickle.dump(message, pipe, pickle.HIGHEST_PROTOCOL)
    pipe.flush()


def _limit_memory(most: int) -> None:
    if sys.platform == "linux":  # other systems lack this limit, or do not enforce it
        import resource

        _, ceiling = resource.getrlimit(resource.RLIMIT_DATA)
        with suppress(ValueError):  # the user's own limit is lower
            resource.setrlimit(resource.RLIMIT_DATA, (most, ceiling))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
