import numpy as np
import pytest

import viewer
from viewer.arrays import degrees_between, dot, length, normalize
from viewer.scene import Image, Material, Texture
from viewer.scene.shapes import shape_scene
from viewer.settings import SETTINGS
from viewer.tangents import generate_tangents

SHAPES = SETTINGS["shape"].kind.choices
VOLUMES = {
    "cube": 8,
    "sphere": 4 / 3 * np.pi,
    "geosphere": 4 / 3 * np.pi,
    "cylinder": np.pi * (3 / np.pi) ** 2 * 2,
    "torus": 2 * np.pi**2 * 0.75 * 0.25**2,
}


def mesh_of(name, material=None):
    (mesh,) = shape_scene(name, material or Material()).meshes
    return mesh


def uv_areas(mesh):
    uvs = mesh.uv_sets[0][mesh.triangles]
    return np.linalg.det(uvs[:, 1:] - uvs[:, :1]) / 2


@pytest.mark.parametrize("name", SHAPES)
def test_normals_face_front_and_tangents_are_mikktspace(name):
    mesh = mesh_of(name)
    a, b, c = mesh.positions[mesh.triangles.T]
    assert np.ptp(mesh.positions, axis=0).max() == pytest.approx(2, abs=0.01)
    assert length(mesh.normals) == pytest.approx(1)
    assert dot(mesh.normals[mesh.triangles.T], normalize(np.cross(b - a, c - a))).min() > 0.99
    expected = generate_tangents(mesh.positions, mesh.normals, mesh.uv_sets[0], mesh.triangles)
    assert np.array_equal(mesh.tangents[mesh.triangles], expected)


@pytest.mark.parametrize("name", [*VOLUMES, "arm"])
def test_solids_are_watertight_and_never_mirrored(name):
    mesh = mesh_of(name)
    points = np.unique(mesh.positions + 0, axis=0, return_inverse=True)[1].ravel()[mesh.triangles]
    edges = set(zip(points.flat, np.roll(points, 1, axis=1).flat, strict=True))
    assert len(edges) == points.size
    assert edges == {(b, a) for a, b in edges}
    assert uv_areas(mesh).min() > 0


@pytest.mark.parametrize(("name", "volume"), VOLUMES.items())
def test_volumes(name, volume):
    mesh = mesh_of(name)
    assert np.linalg.det(mesh.positions[mesh.triangles]).sum() / 6 == pytest.approx(volume, 0.005)


@pytest.mark.parametrize("name", ["sphere", "geosphere"])
def test_a_globe_has_tangents_that_point_east(name):
    mesh = mesh_of(name)
    temperate = np.abs(mesh.positions[:, 1]) < 0.8
    east = np.cross([0, 1, 0], mesh.positions[temperate])
    assert degrees_between(mesh.tangents[temperate, :3], east).max() < 4


def test_sheets_take_the_proportions_of_their_map():
    wide = Material(normal_texture=Texture(Image("wide", np.zeros((2, 8, 3), np.uint8))))
    assert np.ptp(mesh_of("plane", wide).positions, axis=0) == pytest.approx([2, 0.5, 0])
    assert np.ptp(mesh_of("mirrored", wide).positions, axis=0) == pytest.approx([2, 0.25, 0])


def test_the_left_of_the_mirrored_sheet_is_the_mirrored_half():
    mesh = mesh_of("mirrored")
    assert np.array_equal(mesh.uv_sets[0][:, 0], np.abs(mesh.positions[:, 0]))
    sides = np.sign(mesh.positions[mesh.triangles, 0].sum(axis=1))
    assert np.array_equal(mesh.tangents[mesh.triangles[:, 0], 3], sides)


@pytest.mark.parametrize(
    ("skinning", "share"), [("linear", np.cos(np.radians(165 / 2))), ("dual-quaternion", 1)]
)
def test_only_linear_skinning_pinches_the_twisted_arm(gl, skinning, share):
    pose = {"shape": "arm", "time": 2, "skinning": skinning}
    camera = {"eye": (0, 0, 3), "target": (0, 0, 0), "size": (65, 65), "fov": 5}
    elbow = viewer.render(raw=True, view="position", **pose, **camera)[32, 32]
    assert elbow[2] == pytest.approx(0.25 * share, abs=0.002)
