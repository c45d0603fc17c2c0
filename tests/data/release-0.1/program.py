"""A user's script, written for tbnview 0.1.0. It must run unchanged on every later release.

Usage: python program.py SCRATCH_FOLDER
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

import viewer
from viewer.diagnose import Finding, Repair, Report, check_scene, repair_scene
from viewer.formats import IMAGE_SUFFIXES, MODEL_SUFFIXES, load_scene
from viewer.regression import add_case
from viewer.scene import Image, Material, Mesh, Node, Scene, Texture
from viewer.settings import BUILT_IN_MAPS, SETTINGS, Settings, choices_of
from viewer.tangents import averaged_tangents

CUBE = Path(__file__).resolve().parent.parent / "truth" / "hard.glb"
SMALL = (96, 96)
scratch = Path(sys.argv[1])


def tbnview(*words, status=0):
    command = [sys.executable, "-m", "viewer", *map(str, words)]
    run = subprocess.run(command, capture_output=True, text=True, cwd=scratch)
    assert run.returncode == status, (words, run.stdout, run.stderr)
    return run.stdout


# Rendering and comparing.
scene = viewer.load(CUBE, allow_outside=False)
pixels = viewer.render(scene, tbn="qtangent", size=(64, 48))
assert (pixels.shape, pixels.dtype) == ((48, 64, 4), np.uint8)
normals = viewer.render(model=str(CUBE), view="normal", raw=True, size=SMALL)
assert np.allclose(np.linalg.norm(normals[normals[..., 3] > 0, :3], axis=1), 1, atol=1e-4)
figures = viewer.compare(model=scene, against={"engine": "threejs"}, size=SMALL, filter="linear")
assert isinstance(figures, dict) and 5 < figures["mean"] < 6
assert figures["mean"] < figures["p99"] <= figures["max"] and figures["pixels"] > 1000
assert json.loads(json.dumps(figures))["mean"] == figures["mean"]
with viewer.Renderer(scene) as renderer:
    assert renderer.scene is scene and renderer.description
    settings = Settings(size=SMALL).changed(view="normal")
    assert np.array_equal(renderer.render(settings, True), normals)
    assert renderer.render(orbit=(90, 20), size=SMALL).shape == (96, 96, 4)

# Settings and errors.
assert Settings(strength=0.5).as_flags() == ["--strength=0.5"]
assert Settings(tbn="qtangent").differences() == {"tbn": "qtangent"}
assert choices_of("tbn") == ("vertex", "derivative", "qtangent")
assert SETTINGS["map_space"].flag == "--map-space" and "bricks" in BUILT_IN_MAPS
assert Settings("derivative", "file", "godot").engine == "godot"
for call, kind in (
    (lambda: viewer.load(scratch / "absent.glb"), viewer.FileError),
    (lambda: viewer.render(scene, tbn="nonsense"), viewer.SettingsError),
    (lambda: viewer.generate_tangents([], [], [], [[0, 1, 2]]), viewer.MeshError),
):
    try:
        call()
    except kind as error:
        assert isinstance(error, viewer.ViewerError)
    else:
        raise AssertionError(kind)

# A scene made in memory, and its tangents.
positions = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0]], np.float32)
up, uvs, triangles = np.float32([[0, 0, 1]] * 3), positions[:, :2], np.uint32([[0, 1, 2]])
for generate in (viewer.generate_tangents, averaged_tangents):
    assert np.allclose(generate(positions, up, uvs, triangles), [1, 0, 0, 1])
tilted = Image("tilted", np.full((4, 4, 3), (0.8, 0.5, 0.9), np.float32))
material = Material("tilted", normal_texture=Texture(tilted))
mesh = Mesh("triangle", positions, triangles, material, up, None, {0: uvs})
drawn = viewer.render(Scene("made", (Node("node", (mesh,)),)), view="normal", raw=True, size=SMALL)
assert np.allclose(drawn[drawn[..., 3] > 0, :3], [0.6, 0, 0.8], atol=1e-3)

# Checking and repairing.
assert ".glb" in MODEL_SUFFIXES and ".png" in IMAGE_SUFFIXES
assert len(load_scene(CUBE, normal_maps_only=True).meshes) == len(scene.materials) == 1
(file,) = viewer.check(CUBE, ignore=["seam-steps"], jobs=1)["files"]
assert {"name", "kind", "convention", "width", "height", "bits"} <= set(file["maps"][0])
assert (file["maps"][0]["kind"], file["maps"][0]["convention"]) == ("tangent", "opengl")
assert {"code", "severity", "where", "message", "fix", "repairable", "figures"} <= set(
    file["findings"][0]
)
report = check_scene(scene, "directx")
assert isinstance(report, Report) and isinstance(report.alarms[0], Finding)
assert [each.code for each in report.alarms] == ["green-inverted"] and report.worst == "error"
assert report.alarms[0].repairable and report.alarms[0].title and report.alarms[0].triangles
repair = repair_scene(scene, "directx")
assert isinstance(repair, Repair) and len(repair.changes) == len(repair.maps) == 1
assert not repair.meshes and not repair.remaining
repair = repair_scene(scene, engine="threejs", replace_tangents=False)
shown = viewer.render(repair.scene, engine="threejs", view="normal", raw=True, size=SMALL)
assert np.abs(shown - normals).mean() < 0.002

# The command line.
tbnview("render", CUBE, "-o", "a.npy", "--view", "normal", "--size", "96x96")
assert np.array_equal(np.load(scratch / "a.npy"), normals)
against = ("--against", "tbn=derivative", "derivative-scale=separate", "--size", "96x96")
assert json.loads(tbnview("compare", CUBE, *against, "--json"))["mean"] > 1
tbnview("compare", CUBE, "--layout", "modes", "-o", "modes.png", "--size", "96x32")
tbnview("fix", CUBE, "-o", "down.png", "--convention", "directx")
tbnview("fix", CUBE, "-o", "down.glb", "--convention", "directx", "--replace-tangents")
tbnview("check", "down.glb", "--html", "report.html", "-v", status=1)
tbnview("check", "down.glb", "--fail-on", "never", "--ignore", "seam-steps", "-j", 1)
tbnview("convert", "down.png", "-o", "up.png", "--from", "directx", "--to", "opengl")
restored = viewer.render(scene, normal_map=scratch / "up.png", view="normal", raw=True, size=SMALL)
assert np.array_equal(restored, normals)
name = add_case(scratch / "suite.toml", CUBE, Settings(size=SMALL))
tbnview("test", "suite.toml", status=1)
tbnview("test", "suite.toml", "--update")
tbnview("test", "suite.toml", name, "--junit", "junit.xml", "--report", "report", "--shard", "1/1")
print("The program ran to its end.")
