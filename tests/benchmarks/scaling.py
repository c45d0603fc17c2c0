"""How the cost of `tbnview render` grows with triangles and with nodes.

python -m tests.benchmarks.scaling
"""

import sys
import tempfile
from pathlib import Path

from tests.benchmarks.measuring import measured, print_table

WRITE = """
import pathlib, sys
from tests.benchmarks.grids import write_glb
write_glb(pathlib.Path(sys.argv[1]), *map(int, sys.argv[2:]))
"""


def cost(triangles, nodes):
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.glb")
        measured(sys.executable, "-c", WRITE, model, triangles, nodes)
        command = sys.executable, "-m", "viewer", "render", model, "-o", Path(folder, "out.png")
        return min(measured(*command, "--samples=1") for _ in range(2))


def growth(title, unit, runs, floor):
    """Growth is linear if the cost per unit, above that of a two-triangle model, does not rise."""
    print_table(
        [title, "Time", "Peak memory", f"Time per {unit:,}", f"Memory per {unit:,}"],
        *(
            [
                f"{count:,}",
                f"{run.seconds:.2f} s",
                f"{run.peak_megabytes:.0f} MB",
                f"{(run.seconds - floor.seconds) * unit / count:.2f} s",
                f"{(run.peak_megabytes - floor.peak_megabytes) * unit / count:.0f} MB",
            ]
            for count, run in runs.items()
        ),
    )


if __name__ == "__main__":
    floor = cost(2, 1)
    growth("Triangles", 10**6, {n: cost(n, 1) for n in (10**5, 10**6, 10**7)}, floor)
    growth("Nodes", 1000, {n: cost(32, n) for n in (1000, 10_000)}, floor)
