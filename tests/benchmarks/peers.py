"""tbnview beside F3D and pyrender, on one model, in one run. docs/performance.md has the set-up.

python -m tests.benchmarks.peers MODEL [--peer-python PATH]
"""

import argparse
import json
import statistics
import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import measured, print_table

CONTENDERS = Path(__file__).with_name("contenders.py")
SIZE, FOV = (1280, 720), 35
ROUNDS = 5  # contenders take turns, so that a busy spell hurts them all

FIT_CAMERA = f"""
import json, sys, viewer
from viewer.gpu.scene_cache import Stage
camera = Stage(viewer.load(sys.argv[1])).camera(viewer.Settings(size={SIZE}, fov={FOV}))
print(json.dumps({{"eye": camera.eye.tolist(), "target": camera.target.tolist()}}))
"""


def frame_times(shot, peer_python):
    commands = {
        **{n: (peer_python, CONTENDERS, n, json.dumps(shot)) for n in ("f3d", "pyrender")},
        **{
            f"tbnview, {tbn}": (
                sys.executable,
                CONTENDERS,
                "tbnview",
                json.dumps(shot | {"tbn": tbn}),
            )
            for tbn in ("vertex", "derivative", "qtangent")
        },
    }
    figures = medians(commands, lambda run: map(float, run.output.split()[-2:]))
    print_table(
        ["Lit frame", "Time", "Of F3D", "Frame covered"],
        *(
            [
                name,
                f"{1000 * seconds:.0f} ms",
                f"{seconds / figures['f3d'][0]:.2f}",
                f"{covered:.0%}",
            ]
            for name, (seconds, covered) in figures.items()
        ),
    )


def start_to_png(shot, peer_python, output):
    flags = [f"--{name}={','.join(map(str, shot[name]))}" for name in ("eye", "target")]
    flags += ["--size={}x{}".format(*SIZE), f"--fov={FOV}", "--samples=1"]
    commands = {
        n: (peer_python, CONTENDERS, n, json.dumps(shot), output) for n in ("f3d", "pyrender")
    }
    commands["tbnview"] = (
        sys.executable,
        "-m",
        "viewer",
        "render",
        shot["model"],
        "-o",
        output,
        *flags,
    )
    figures = medians(commands, lambda run: run[:2])
    f3d_seconds, f3d_peak = figures["f3d"]
    print_table(
        ["Process start to PNG", "Time", "Of F3D", "Peak memory", "Of F3D"],
        *(
            [
                name,
                f"{time:.2f} s",
                f"{time / f3d_seconds:.2f}",
                f"{peak:.0f} MB",
                f"{peak / f3d_peak:.2f}",
            ]
            for name, (time, peak) in figures.items()
        ),
    )


def medians(commands, figures_of):
    rounds = [
        {n: figures_of(measured(*words)) for n, words in commands.items()} for _ in range(ROUNDS)
    ]
    return {
        name: [statistics.median(each) for each in zip(*(r[name] for r in rounds), strict=True)]
        for name in commands
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("model")
    parser.add_argument("--peer-python", default=sys.executable, help="one with f3d and pyrender")
    arguments = parser.parse_args()
    # pip compiles what it installs, as it did the peers, but leaves an editable install alone.
    measured(sys.executable, "-m", "compileall", "-q", Path(__file__).parents[2] / "viewer")
    camera = json.loads(measured(sys.executable, "-c", FIT_CAMERA, arguments.model).output)
    shot = {"model": arguments.model, "size": SIZE, "fov": FOV, **camera}
    frame_times(shot, arguments.peer_python)
    with tempfile.TemporaryDirectory() as folder:
        start_to_png(shot, arguments.peer_python, Path(folder, "frame.png"))


if __name__ == "__main__":
    main()
