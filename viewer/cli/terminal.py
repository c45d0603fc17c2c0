"""What every command shares: choices, and messages and progress on standard error."""

import errno
import io
import logging
import os
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import TYPE_CHECKING, Any, TypeVar

import click

from viewer.settings import kinds
from viewer.text import printable

if TYPE_CHECKING:
    from rich.progress import Progress, ProgressColumn

Item = TypeVar("Item")

_SECONDS_BEFORE_A_BAR = 0.5  # on a shorter job it would only flash


class Choice(click.Choice[str]):
    """An option's type that takes the same spellings as a setting, and gives the choice's name."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> str:
        try:
            return kinds.Choice(tuple(self.choices)).parse(value)
        except ValueError as expected:
            self.fail(f"{value!r} is not {expected}", param, ctx)


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


_WARNING_PRINTER = _WarningPrinter()


def set_up() -> None:
    """Print the library's warnings, and get any name through to a terminal or a file."""
    logging.getLogger(__name__.removesuffix(".cli.terminal")).addHandler(_WARNING_PRINTER)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            # Windows gives redirected output a legacy code page, such as cp1252.
            is_legacy = stream.encoding.startswith("cp") and not stream.isatty()
            stream.reconfigure(encoding="utf-8" if is_legacy else None, errors="backslashreplace")


class _Pipe(io.FileIO):
    """Drops what is written once its reader has gone."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if error.errno not in (errno.EPIPE, errno.EINVAL):  # the second is Windows'
                raise
            return len(data)


def outlive_readers() -> None:
    """Let a command finish its files, and give its true status, even when piped into `head`."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        with suppress(AttributeError, OSError):  # it may be None, or no file at all
            if stat.S_ISFIFO(os.fstat(stream.fileno()).st_mode):
                pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
                text = io.TextIOWrapper(pipe, stream.encoding, stream.errors, line_buffering=True)
                setattr(sys, name, text)


def warn(text: str) -> None:
    _say(click.style("warning:", fg="yellow"), text)


def error(text: str) -> None:
    _say(click.style("error:", fg="red"), text)


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """The items, with a bar while they arrive if someone is watching."""
    if total < 2 or not _is_watched():
        yield from items
        return
    from rich.progress import MofNCompleteColumn, TimeRemainingColumn

    bar = _bar(MofNCompleteColumn(), TimeRemainingColumn(), auto_refresh=False)
    task = bar.add_task(label, total=total)
    with bar:
        for item in items:
            bar.stop()  # so that whatever the caller prints has the line to itself
            yield item
            bar.advance(task)
            bar.start()


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """A function for one long job to call with what it is doing and the share done, from 0 to 1.

    The bar appears once the job proves slow, if someone is watching, and goes when the block ends.
    """
    due = time.monotonic() + _SECONDS_BEFORE_A_BAR
    bar: Progress | None = None

    def report(activity: str, share: float) -> None:
        nonlocal bar
        if bar:
            bar.update(bar.task_ids[0], description=printable(activity), completed=share)
        elif time.monotonic() >= due and _is_watched():
            from rich.progress import TaskProgressColumn, TimeElapsedColumn

            bar = _bar(TaskProgressColumn(), TimeElapsedColumn(), auto_refresh=True)
            bar.add_task(printable(activity), total=1)
            report(activity, share)
            shown.enter_context(bar)

    with ExitStack() as shown:
        yield report


def _bar(*figures: "ProgressColumn", auto_refresh: bool) -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    return Progress(
        TextColumn("{task.description}", markup=False),  # a file's name may hold brackets
        BarColumn(),
        *figures,
        console=Console(file=sys.stderr),
        transient=True,
        auto_refresh=auto_refresh,
        redirect_stdout=False,
        redirect_stderr=False,
    )


def _is_watched() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _say(label: str, text: str) -> None:
    """A progress bar may be on the line, even another process's. It is redrawn below."""
    wipe = "\r\x1b[K" if _is_watched() else ""
    click.echo(f"{wipe}{label} {printable(text)}", err=True)
