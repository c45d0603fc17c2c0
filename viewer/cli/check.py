"""tbnview check"""

import json
import os
from pathlib import Path

import click

from viewer.cli import check_report, terminal
from viewer.cli.options import settings_options
from viewer.cli.pictures import require_suffix
from viewer.diagnose.batch import Checked, Options, as_dict, check_each, find_targets
from viewer.diagnose.findings import CONVENTION_NAMES, SEVERITIES
from viewer.output import require_writable, write_atomically
from viewer.settings import Settings
from viewer.text import printable

_MAX_DEFAULT_JOBS = 8  # each may hold a large model in memory
_FILES_PER_JOB = 4  # with fewer, starting a process costs more than it saves


@click.command()
@click.argument("paths", nargs=-1, required=True, type=Path, metavar="PATH...")
@click.option("--json", "as_json", is_flag=True, help="Print the findings as JSON.")
@click.option("--html", type=Path, metavar="OUT", help="Also write a page with pictures.")
@click.option(
    "--fail-on",
    type=click.Choice([*SEVERITIES, "never"]),
    default="warning",
    help="Exit with status 1 on a finding this bad or worse. [default: warning]",
)
@click.option("--ignore", multiple=True, metavar="CODE", help="Leave out this finding. Repeatable.")
@click.option(
    "--convention",
    type=click.Choice(list(CONVENTION_NAMES)),
    help="What the maps should be. [default: opengl for models, either for images]",
)
@click.option(
    "-j",
    "--jobs",
    type=click.IntRange(min=1),
    metavar="N",
    help="Files to check at once. [default: by the number of processors]",
)
@click.option("-v", "--verbose", is_flag=True, help="Spell out notes even for several files.")
@settings_options("scene", "allow_outside")
def command(
    paths: tuple[Path, ...],
    as_json: bool,
    html: Path | None,
    fail_on: str,
    ignore: tuple[str, ...],
    convention: str | None,
    jobs: int | None,
    verbose: bool,
    settings: Settings,
) -> None:
    """Say why a normal map looks wrong. Takes models, images and folders; needs no OpenGL.

    \b
      tbnview check crate.glb
      tbnview check assets/ --html report.html --ignore uv-degenerate

    Exit status: 0 if all is well, 1 for findings, 2 if a file cannot be read.
    """
    codes = [code.strip() for each in ignore for code in each.split(",")]
    options = Options(convention, codes, settings.allow_outside, settings.scene, html is not None)
    targets = find_targets(paths)
    if html:
        require_writable(html, [target.path for target in targets])
        require_suffix(html, ".html", ".htm")
    arriving = check_each(targets, options, jobs or _default_jobs(len(targets)))
    results = []
    for result in terminal.progress(arriving, len(targets), "Checking"):
        results.append(result)
        if result.is_unreadable:
            check_report.print_unreadable(result)
        elif not as_json:
            check_report.print_file(result, options, verbose or len(targets) == 1)
    if as_json:
        click.echo(json.dumps(as_dict(results), indent=2))
    elif len(results) > 1 or not results[0].is_unreadable:
        check_report.print_summary(results)
    if html:
        _write_page(results, html)
        click.echo(f"Report: {printable(str(html))}", err=as_json)
    raise SystemExit(_status(results, fail_on))


def _default_jobs(files: int) -> int:
    return min(os.cpu_count() or 1, _MAX_DEFAULT_JOBS, files // _FILES_PER_JOB)


def _write_page(results: list[Checked], path: Path) -> None:
    from viewer.diagnose.report.page import report_page

    write_atomically(path, report_page(results).encode())


def _status(results: list[Checked], fail_on: str) -> int:
    if any(result.is_unreadable for result in results):
        return 2
    failing = SEVERITIES[: SEVERITIES.index(fail_on) + 1] if fail_on != "never" else ()
    return int(any(result.report.worst in failing for result in results))
