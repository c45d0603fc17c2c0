"""Tangents for a million triangles, beside npm's mikktspace, which must be on NODE_PATH.

python -m tests.benchmarks.tangents
"""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

import viewer
from tests.benchmarks.grids import rippled_grid
from tests.benchmarks.measuring import print_table
from viewer.arrays import degrees_between

PEER = """
const fs = require("fs");
const read = (name) => new Float32Array(new Uint8Array(fs.readFileSync(name)).buffer);
const corners = ["positions", "normals", "uvs"].map(read);
const {generateTangents} = require("mikktspace");
const started = performance.now();
const tangents = generateTangents(...corners);
console.log((performance.now() - started) / 1000);
fs.writeFileSync("tangents", tangents);
"""


def run_peer(corners):
    with tempfile.TemporaryDirectory() as folder:
        for name, values in zip(("positions", "normals", "uvs"), corners, strict=True):
            values.tofile(Path(folder, name))
        seconds = float(subprocess.check_output(["node", "-e", PEER], cwd=folder))
        return seconds, np.fromfile(Path(folder, "tangents"), np.float32).reshape(-1, 3, 4)


def run_ours(*mesh):
    started = time.perf_counter()
    tangents = viewer.generate_tangents(*mesh)
    return time.perf_counter() - started, tangents


if __name__ == "__main__":
    *attributes, triangles = rippled_grid(10**6)
    corners = [values[triangles.ravel()] for values in attributes]
    peer_seconds, expected = run_peer(corners)
    rows = [["npm mikktspace", f"{peer_seconds:.2f} s", "1.00", ""]]
    for name, mesh in {
        "tbnview, indexed": (*attributes, triangles),
        "tbnview, unwelded as npm takes it": (*corners, np.arange(triangles.size).reshape(-1, 3)),
    }.items():
        seconds, ours = min((run_ours(*mesh) for _ in range(3)), key=lambda run: run[0])
        worst = degrees_between(ours[..., :3], expected[..., :3]).max()
        signs = (ours[..., 3] != expected[..., 3]).sum()
        rows += [
            [
                name,
                f"{seconds:.2f} s",
                f"{seconds / peer_seconds:.2f}",
                f"{worst:.4f}°, {signs} signs",
            ]
        ]
    print_table(["A million triangles", "Time", "Of npm", "Largest difference"], *rows)
