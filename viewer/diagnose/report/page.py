"""The results of a check as one self-contained web page."""

from collections.abc import Sequence
from itertools import zip_longest

from viewer.diagnose.batch import Checked, summary
from viewer.diagnose.findings import SEVERITIES, Finding
from viewer.html import escaped, page, png_uri
from viewer.text import counted

_STYLE = """
section { margin-top: 2.5rem; }
h3 { display: flex; flex-wrap: wrap; gap: .2rem .7rem; align-items: baseline; }
h3 code { margin-left: auto; color: var(--quiet); font-weight: 400; }
.card p { max-width: 52rem; }
.remedy strong { color: var(--ok); font-weight: 600; }
.pictures { display: flex; flex-wrap: wrap; gap: .8rem; margin-top: .8rem; }
.pictures img { width: 256px; }
.info .pictures img { width: 192px; }
details { margin-top: .8rem; }
summary { color: var(--quiet); }
td:first-child { white-space: nowrap; }
"""


def report_page(results: Sequence[Checked]) -> str:
    """Files come worst first."""
    shown = sorted((result for result in results if not result.is_bystander), key=_rank)
    sections = [_section(result, number, len(shown) == 1) for number, result in enumerate(shown)]
    body = "\n".join([_contents(shown), *sections, _bystanders(results)])
    title = results[0].path.name if len(results) == 1 else "Normal map check"
    return page(title, summary(results), body, _STYLE)


def _rank(result: Checked) -> int:
    return SEVERITIES.index(result.report.worst or "info")


def _verdict(result: Checked) -> str:
    return _badge(str(result.report.worst) if result.report.alarms else "ok")


def _badge(tone: str) -> str:
    return f'<span class="badge {tone}">{tone}</span>'


def _contents(results: Sequence[Checked]) -> str:
    rows = (
        f'<tr><td>{_verdict(result)}</td><td><a href="#file-{number}">{escaped(result.path)}</a>'
        f"</td><td>{escaped('; '.join(each.title for each in result.report.alarms))}</td></tr>"
        for number, result in enumerate(results)
    )
    return f"<table>{''.join(rows)}</table>" if len(results) > 1 else ""


def _section(result: Checked, number: int, is_alone: bool) -> str:
    maps = "<br>".join(escaped(f"{each.name}: {each}") for each in result.report.maps)
    cards = [_card(*pair) for pair in zip_longest(result.report.findings, result.pictures)]
    alarms, notes = cards[: len(result.report.alarms)], cards[len(result.report.alarms) :]
    details = (
        f"<details{' open' * is_alone}><summary>{counted(len(notes), 'note')}</summary>"
        f"{''.join(notes)}</details>"
    )
    return (
        f'<section id="file-{number}"><h2>{escaped(result.path)} {_verdict(result)}</h2>'
        f'<p class="quiet">{maps}</p>{"".join(alarms)}{details if notes else ""}</section>'
    )


def _card(finding: Finding, pictures: dict[str, bytes] | None) -> str:
    label = "Tip." if finding.severity == "info" else "What to do."
    remedy = f'<p class="remedy"><strong>{label}</strong> {escaped(finding.fix)}</p>'
    figures = "".join(
        f'<figure><img src="{png_uri(png)}" alt="{escaped(caption)}">'
        f"<figcaption>{escaped(caption)}</figcaption></figure>"
        for caption, png in (pictures or {}).items()
    )
    gallery = f'<div class="pictures">{figures}</div>'
    return (
        f'<article class="card {finding.severity}"><h3>{_badge(finding.severity)}'
        f"{escaped(finding.title)}<code>{finding.code}</code></h3>"
        f'<p class="quiet">{escaped(finding.where)}</p><p>{escaped(finding.message)}</p>'
        f"{remedy if finding.fix else ''}{gallery if figures else ''}</article>"
    )


def _bystanders(results: Sequence[Checked]) -> str:
    lines = [escaped(f"{r.path}: {r.report.maps[0]}") for r in results if r.is_bystander]
    heading = f"{counted(len(lines), 'image')} of other kinds"
    listing = f"<section><details><summary>{heading}</summary><p>{'<br>'.join(lines)}</p>"
    return f"{listing}</details></section>" if lines else ""
