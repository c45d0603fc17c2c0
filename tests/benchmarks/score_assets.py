"""Scores `check` on labelled assets: python -m tests.benchmarks.score_assets FOLDER [--plant]

FOLDER/labels.tsv has a line for each model: its path below FOLDER, a tab, and the codes that
deserve an alarm, with commas between them, or "-" for a good model. Any one of the codes counts as
naming the fault. A third column may list codes that could fairly go either way.

Every disagreement is printed with its figures, which is what retuning a threshold needs.
"""

import argparse
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from viewer.arrays import Pixels
from viewer.diagnose import Finding, check_scene
from viewer.errors import FileError
from viewer.formats import load_scene
from viewer.scene import Scene
from viewer.scene.substitution import substituted, with_pixels


def inverted(pixels: Pixels, channel: int) -> Pixels:
    result = pixels.copy()
    white = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
    result[..., channel] = white - pixels[..., channel]
    return result


FAULTS: dict[str, Callable[[Pixels], Pixels]] = {
    "green-inverted": lambda pixels: inverted(pixels, 1),
    "red-inverted": lambda pixels: inverted(pixels, 0),
    "channels-swapped": lambda pixels: pixels[..., [1, 0, 2]],
    "map-flipped": lambda pixels: pixels[::-1],
}


@dataclass(frozen=True)
class Label:
    file: str
    deserved: frozenset[str]
    tolerated: frozenset[str]


def read_labels(folder: Path) -> Iterator[Label]:
    for line in (folder / "labels.tsv").read_text(encoding="utf-8-sig").splitlines():
        file, *columns = (column.strip() for column in line.split("\t"))
        if file and file != "file" and not file.startswith("#"):
            deserved, tolerated, *_ = (
                frozenset(code.strip() for code in column.split(",")) - {"-", ""}
                for column in (*columns, "", "")
            )
            yield Label(file, deserved, tolerated)


def planted(scene: Scene, fault: Callable[[Pixels], Pixels]) -> Scene:
    maps = {m: with_pixels(m, np.ascontiguousarray(fault(m.pixels))) for m in scene.normal_maps}
    return substituted(scene, {}, maps)


class Score:
    def __init__(self) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()  # by row and outcome

    def add_model(self, label: Label, alarms: tuple[Finding, ...]) -> None:
        false = [each for each in alarms if each.code not in label.deserved | label.tolerated]
        for finding in false:
            print(f"false alarm  {label.file}: {finding.code} {finding.as_dict()['figures']}")
        if not label.deserved:
            self.counts["good models", "false alarm" if false else "quiet"] += 1
        elif label.deserved & {finding.code for finding in alarms}:
            self.counts["faulty models", "named"] += 1
        else:
            self.counts["faulty models", "missed"] += 1
            print(f"missed       {label.file}: {' or '.join(sorted(label.deserved))}")
        for finding in alarms:
            self.counts["alarms", "false" if finding in false else "deserved or tolerated"] += 1

    def add_planted(self, label: Label, code: str, kind: str, new_codes: set[str]) -> None:
        outcome = "named" if code in new_codes else "other alarm" if new_codes else "missed"
        self.counts[f"{code} planted in {kind}", outcome] += 1
        if outcome != "named":
            print(f"{outcome:12} {label.file} with {code}: {' '.join(sorted(new_codes))}")

    def print(self) -> None:
        for row in sorted({row for row, _ in self.counts}):
            outcomes = {name: n for (each, name), n in sorted(self.counts.items()) if each == row}
            total = sum(outcomes.values())
            rates = ", ".join(f"{n} {name} ({n / total:.0%})" for name, n in outcomes.items())
            print(f"{row} ({total}): {rates}")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--plant", action="store_true", help="also damage each good model's maps")
    parser.add_argument("--only", default="", help="just the files whose path holds this text")
    arguments, score = parser.parse_args(), Score()
    for label in read_labels(arguments.folder):
        if arguments.only not in label.file:
            continue
        try:
            scene = load_scene(arguments.folder / label.file, normal_maps_only=True)
        except FileError as error:
            print(f"unreadable   {error}")
            continue
        report = check_scene(scene)
        score.add_model(label, report.alarms)
        if arguments.plant and not label.deserved and scene.normal_maps:
            # Only a bake can tell these faults apart, so other maps are counted by themselves.
            kind = "bakes" if any(each.fit == "bake" for each in report.maps) else "other maps"
            before = {finding.code for finding in report.alarms}
            for code, fault in FAULTS.items():
                after = {finding.code for finding in check_scene(planted(scene, fault)).alarms}
                score.add_planted(label, code, kind, after - before)
    score.print()


if __name__ == "__main__":
    main()
