"""Messages and progress on standard error."""

import io
import logging
import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

import click

from viewer.text import printable

Item = TypeVar("Item")


class _WarningPrinter(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        warn(record.getMessage())


_WARNING_PRINTER = _WarningPrinter()


def set_up() -> None:
    """Print the library's warnings, and survive names the terminal's encoding cannot spell."""
    logging.getLogger("viewer").addHandler(_WARNING_PRINTER)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def warn(text: str) -> None:
    _say(click.style("warning:", fg="yellow"), text)


def error(text: str) -> None:
    _say(click.style("error:", fg="red"), text)


def progress(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """The items, with a bar while they arrive if someone is watching."""
    if total < 2 or not sys.stderr.isatty():
        yield from items
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(file=sys.stderr)
    bar = Progress(
        *columns, console=console, transient=True, auto_refresh=False, redirect_stderr=False
    )
    task = bar.add_task(label, total=total)
    with bar:
        for item in items:
            bar.stop()  # so that whatever the caller prints has the line to itself
            yield item
            bar.advance(task)
            bar.start()


def _say(label: str, text: str) -> None:
    """A progress bar may be on the line, even another process's. It is redrawn below."""
    wipe = "\r\x1b[K" if sys.stderr and sys.stderr.isatty() else ""
    click.echo(f"{wipe}{label} {printable(text)}", err=True)
