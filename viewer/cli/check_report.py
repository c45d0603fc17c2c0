"""Findings as text for the terminal."""

import shutil
import textwrap
from collections.abc import Sequence

import click

from viewer.cli import terminal
from viewer.diagnose.batch import Checked, Options, summary
from viewer.diagnose.findings import Finding
from viewer.text import counted, printable, shell_command

_COLOURS = {"error": "red", "warning": "yellow", "info": "blue"}
_WIDEST = 100
_INDENT = " " * 11


def print_file(result: Checked, options: Options, with_notes: bool) -> None:
    """Without notes, a sound file takes one line and other kinds of image take none."""
    report, name = result.report, click.style(printable(str(result.path)), bold=True)
    if not with_notes and not report.alarms:
        if not result.is_bystander:
            detail = f"  {report.maps[0]}" if result.is_image else ""
            click.echo(f"{name}  {click.style('ok', fg='green')}{click.style(detail, dim=True)}")
        return
    click.echo(name)
    for each in report.maps:
        click.echo(click.style(printable(f"  {each.name}: {each}"), dim=True))
    for finding in report.findings if with_notes else report.alarms:
        print_finding(finding)
    if any(finding.repairable for finding in report.alarms):
        click.echo(f"\n  To repair: {click.style(_fix_command(result, options), bold=True)}")
    click.echo("")


def print_finding(finding: Finding) -> None:
    severity = click.style(f"{finding.severity:7}", fg=_COLOURS[finding.severity], bold=True)
    title = click.style(finding.title, bold=finding.severity != "info")
    click.echo(f"\n  {severity}  {title}  {click.style(f'[{finding.code}]', dim=True)}")
    click.echo(click.style(wrapped(f"in {finding.where}", _INDENT), dim=True))
    click.echo(wrapped(finding.message, _INDENT))
    if finding.fix:
        label = "Tip:" if finding.severity == "info" else "Fix:"
        remedy = wrapped(f"{label} {finding.fix}", _INDENT)
        click.echo(remedy.replace(label, click.style(label, fg="green"), 1))


def print_unreadable(result: Checked) -> None:
    (finding,) = result.report.findings
    terminal.error(f"{result.path}: {finding.message.removeprefix('The file ')} {finding.fix}")


def print_summary(results: Sequence[Checked]) -> None:
    others = sum(result.is_bystander for result in results)
    aside = f" Not tangent-space maps, and so passed over: {counted(others, 'image')}."
    click.echo(click.style(summary(results), bold=True) + (aside if others else ""))


def wrapped(text: str, indent: str, first: str | None = None) -> str:
    return textwrap.fill(
        printable(text),
        max(min(shutil.get_terminal_size((_WIDEST, 24)).columns - 1, _WIDEST), 40),
        initial_indent=indent if first is None else first,
        subsequent_indent=indent,
        break_on_hyphens=False,  # flags stay whole
        break_long_words=False,
    )


def _fix_command(result: Checked, options: Options) -> str:
    path = result.path
    suffix = ".glb" if not result.is_image else ".exr" if path.suffix.lower() == ".exr" else ".png"
    source, output = (
        f"./{each}" if str(each).startswith("-") else str(each)
        for each in (path, path.with_name(f"{path.stem}-fixed{suffix}"))
    )
    # A bare map may be either way up, and the repair should leave it so.
    own = result.report.maps[0].convention if result.is_image else None
    flags = ["--convention", "directx"] if (options.convention or own) == "directx" else []
    flags += [] if options.scene is None else [f"--scene={options.scene}"]
    flags += ["--allow-outside"] * options.allow_outside
    return shell_command(["tbnview", "fix", source, "-o", output, *flags])
