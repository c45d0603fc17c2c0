"""Checks files and folders, several at once if asked. One bad file never stops the rest."""

import os
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from viewer.diagnose.findings import SEVERITIES, TITLES, Finding, Report, worst_first
from viewer.diagnose.inspection import context_for, examine, require_convention
from viewer.diagnose.wording import listed
from viewer.errors import FileError, SettingsError, did_you_mean
from viewer.formats import IMAGE_SUFFIXES, MODEL_SUFFIXES, load_scene
from viewer.text import counted
from viewer.workers import in_workers

AnyPath = str | PathLike[str]

# A folder of textures is bound to hold images that were never meant to be tangent-space maps.
_ONLY_IF_NAMED = ("map-not-normals", "map-is-height", "map-object-space")
_CRASH = "crashed its reader, or ran out of memory. Export it again, or use fewer --jobs."


@dataclass(frozen=True)
class Options:
    convention: str | None = None
    ignore: Collection[str] = ()
    allow_outside: bool = False
    scene: str | int | None = None
    with_pictures: bool = False

    def __post_init__(self) -> None:
        require_convention(self.convention)
        for code in self.ignore:
            if code not in TITLES:
                hint = did_you_mean(code, TITLES) or " Codes are shown beside each finding."
                raise SettingsError(f"There is no finding '{code}' to ignore.{hint}")


@dataclass(frozen=True)
class Target:
    path: Path
    is_named: bool  # by the user, rather than found in a folder


@dataclass(frozen=True)
class Checked:
    """One file's result. It holds nothing of the scene, so a long run stays small."""

    path: Path
    report: Report
    is_image: bool = False
    pictures: tuple[dict[str, bytes], ...] = ()  # for each finding, PNGs by caption

    @property
    def is_unreadable(self) -> bool:
        return any(finding.code == "unreadable" for finding in self.report.findings)

    @property
    def is_bystander(self) -> bool:
        """An image that turned up in a folder, and is no tangent-space map."""
        return self.is_image and not self.report.alarms and self.report.maps[0].kind != "tangent"


def check(
    *paths: AnyPath | Iterable[AnyPath],
    convention: str | None = None,
    ignore: Collection[str] = (),
    allow_outside: bool = False,
    scene: str | int | None = None,
    jobs: int = 1,
) -> dict[str, Any]:
    """Diagnose models, images and folders. Returns what `tbnview check --json` prints.

    A file that cannot be read gets the finding `unreadable`. More than one job starts new
    processes, so the calling script needs the usual `if __name__ == "__main__"` guard.
    """
    every = [p for each in paths for p in ([each] if isinstance(each, str | PathLike) else each)]
    codes = [ignore] if isinstance(ignore, str) else ignore
    options = Options(convention, codes, allow_outside, scene)
    return as_dict(check_each(find_targets(every), options, jobs))


def as_dict(results: Iterable[Checked]) -> dict[str, Any]:
    return {"files": [{"path": str(each.path)} | each.report.as_dict() for each in results]}


def summary(results: Sequence[Checked]) -> str:
    """'12 files checked: 1 error and 2 warnings in 2 files.'"""
    counts = Counter(f.severity for result in results for f in result.report.alarms)
    checked = f"{counted(len(results), 'file')} checked"
    if not counts:
        return f"{checked}: no faults found."
    alarms = listed(
        counted(counts[severity], severity) for severity in SEVERITIES if counts[severity]
    )
    faulty = counted(sum(bool(result.report.alarms) for result in results), "file")
    return f"{checked}: {alarms} in {faulty}." if len(results) > 1 else f"{checked}: {alarms}."


def find_targets(paths: Iterable[AnyPath]) -> list[Target]:
    """Each file once: those named, and the models and images in the folders named."""
    is_named: dict[Path, bool] = {}
    for path in map(Path, paths):
        if not os.path.isdir(path):  # noqa: PTH112  (Path.is_dir raises on a name that is too long)
            is_named[path] = True
            continue
        if not (found := list(_walk(path))):
            raise FileError(path, "holds no models or images. Name a folder that does.")
        is_named |= {each: False for each in found if each not in is_named}
    return [Target(*entry) for entry in is_named.items()]


def check_each(targets: Sequence[Target], options: Options, jobs: int) -> Iterator[Checked]:
    """The results in the targets' order, each as soon as it is ready."""
    if min(jobs, len(targets)) < 2:
        return (check_file(target, options) for target in targets)
    results = in_workers(partial(check_file, options=options), targets, jobs)
    return (
        each or _unreadable(target, _CRASH) for each, target in zip(results, targets, strict=True)
    )


def check_file(target: Target, options: Options) -> Checked:
    try:
        return _check_file(target, options)
    except FileError as error:
        return _unreadable(target, error.cause)
    except Exception as error:  # a fault of ours, which must not cost the rest of a long run
        return _unreadable(target, f"could not be checked ({error!r}). Please report this.")


def _check_file(target: Target, options: Options) -> Checked:
    scene = load_scene(
        target.path, scene=options.scene, allow_outside=options.allow_outside, normal_maps_only=True
    )
    context = context_for(scene, options.convention)
    report = examine(context)
    findings = [finding for finding in report.findings if finding.code not in options.ignore]
    if context.is_bare_image and not target.is_named:
        findings = [_as_aside(f) if f.code in _ONLY_IF_NAMED else f for f in findings]
    ordered, pictures = worst_first(findings), []
    if options.with_pictures:
        from viewer.diagnose.report.pictures import Illustrator

        pictures = list(map(Illustrator(context).pictures, ordered))
    light = tuple(replace(finding, triangles={}, image=None) for finding in ordered)
    return Checked(target.path, Report(light, report.maps), context.is_bare_image, tuple(pictures))


def _as_aside(finding: Finding) -> Finding:
    return replace(finding, severity="info", fix="", repairable=False)


def _unreadable(target: Target, cause: str) -> Checked:
    problem, _, remedy = cause.partition(". ")
    message = f"The file {problem.rstrip('.')}."
    finding = Finding("unreadable", "error", "the file", message, remedy or "Check the path.")
    return Checked(target.path, Report((finding,)))


def _walk(folder: Path) -> Iterator[Path]:
    """Hidden files and folders are passed over. A folder that is shut is reported as unreadable."""
    errors: list[OSError] = []
    for parent, folders, names in os.walk(folder, onerror=errors.append):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if name.lower().endswith(MODEL_SUFFIXES + IMAGE_SUFFIXES) and not name.startswith("."):
                yield Path(parent, name)
    yield from (Path(error.filename) for error in errors)
