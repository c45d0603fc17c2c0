"""A level and a prop at production size, as ratios to F3D or to simpler work, in one run.

python -m tests.benchmarks.production FOLDER [MODEL] [--peer-python PATH] [--rounds N]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from tests.benchmarks import peers
from tests.benchmarks.measuring import medians, print_table

TBNVIEW = sys.executable, "-m", "viewer"


def row(title, ours, theirs, unit, target=None):
    digits = 2 if unit == "s" else 0
    figures = (f"{each:.{digits}f} {unit}" for each in (ours, theirs))
    return title, *figures, f"{ours / theirs:.2f}", target or ""


def beside_f3d(model, peer_python, rounds, targets=(None, None, None)):
    shot, names = peers.fitted_shot(model), ("tbnview", "f3d")
    ours, theirs = peers.starts(shot, names, peer_python, rounds).values()
    frames = peers.frames(shot, names, peer_python, rounds).values()
    milliseconds = (1000 * seconds for seconds, _ in frames)
    yield row(f"`{model.name}`: start to PNG, against F3D", ours[0], theirs[0], "s", targets[0])
    yield row("its frame", *milliseconds, "ms", targets[1])
    yield row("its peak memory", ours[1], theirs[1], "MB", targets[2])


def beside_simpler(title, words, simpler_words, rounds, target):
    commands = {"work": (*TBNVIEW, *words), "simpler": (*TBNVIEW, *simpler_words)}
    ours, theirs = medians(commands, lambda run: [run.seconds], rounds, statuses=(0, 1)).values()
    return row(title, *ours, *theirs, "s", target)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="as levels.py fills it")
    parser.add_argument("model", type=Path, nargs="?", help="a single prop, to draw as well")
    parser.add_argument("--peer-python", default=sys.executable, help="one with f3d")
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    level, merged, prop, prop_dx = (
        given.folder / f"{name}.gltf" for name in ("level", "merged", "prop", "prop-dx")
    )
    peers.compile_bytecode()
    rows = [*beside_f3d(level, given.peer_python, given.rounds, (0.5, 0.2, 0.55))]
    title = "`check level.gltf`, against `merged.gltf`"
    rows += [beside_simpler(title, ["check", level], ["check", merged], given.rounds, 1.5)]
    with tempfile.TemporaryDirectory() as folder:
        fix = "fix", "-o", Path(folder, "fixed.glb")
        for_engine = *fix, prop, "--for-engine", "threejs"
        title = "`fix prop.gltf --for-engine threejs`, against `fix prop-dx.gltf`"
        rows += [beside_simpler(title, for_engine, [*fix, prop_dx], given.rounds, 2)]
    if given.model:
        rows += beside_f3d(given.model, given.peer_python, given.rounds, (None, 0.15, None))
    print_table(["Work", "tbnview", "Against", "Ratio", "Target"], *rows)


if __name__ == "__main__":
    main()
