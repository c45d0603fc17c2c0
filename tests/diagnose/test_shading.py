"""The NumPy formulas and rasteriser, against geometry and against the shaders."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import viewer
from tests.diagnose.planting import bake, finding, with_meshes
from viewer.arrays import degrees_between, normalize
from viewer.cpu.raster import barycentrics, fragments, signed_areas
from viewer.cpu.sampling import Points, scatter
from viewer.cpu.shading import shade, unshade, vertex_tbn
from viewer.diagnose.inspection import context_for
from viewer.diagnose.maps.differences import DERIVATIVE, readings
from viewer.engines import ENGINES


@given(arrays(float, (1, 3, 2), elements=st.floats(-8, 24)))
def test_the_rasteriser_covers_the_pixel_centres_inside_a_triangle(corners):
    covered = np.zeros((16, 16), bool)
    for _, x, y in fragments(corners, (0, 0), (16, 16)):
        covered[y, x] = True
    y, x = np.mgrid[:16, :16].reshape(2, -1) + 0.5
    if abs(signed_areas(corners)[0]) > 1e-3:
        least = barycentrics(corners.repeat(256, axis=0), x, y).min(axis=1).reshape(16, 16)
        assert covered[least > 1e-6].all()
        assert not covered[least < -1e-6].any()


def test_the_rasteriser_loses_nothing_between_batches():
    halves = np.array([[[0, 0], [1500, 0], [1500, 1500]], [[0, 0], [1500, 1500], [0, 1500.0]]])
    counts = np.zeros((1500, 1500), np.uint8)
    for _, x, y in fragments(halves, (0, 0), (1500, 1500)):
        np.add.at(counts, (y, x), 1)
    assert (counts == 1).all()


@pytest.mark.parametrize("name", ENGINES)
@pytest.mark.parametrize("strength", [0.7, 1, 1.5])
def test_unshade_undoes_shade(name, strength):
    (part,) = context_for(bake("sheared"), None).parts
    points, engine = scatter(part.areas, 200), ENGINES[name]
    tbn = vertex_tbn(part.surface, points, part.world_from_object[0], engine)
    texels = normalize(np.random.default_rng(0).uniform((-0.5, -0.5, 1), (0.5, 0.5, 1), (200, 3)))
    normals = shade(tbn, texels, strength, engine)
    assert degrees_between(unshade(tbn, normals, strength, engine), texels).max() < 0.01


def test_engine_differences_agree_with_blender_and_three_js():
    """Their renders of this cube differ by 5.4 degrees, and by 7.2 without tangents."""
    assert finding(bake("hard"), "engine-difference").figures["threejs"] == pytest.approx(5.4, 0.05)
    figures = finding(bake("hard-no-tangents"), "engine-difference").figures
    assert figures["threejs"] == figures[DERIVATIVE] == pytest.approx(7.2, 0.05)


@pytest.mark.parametrize("name", [*ENGINES, DERIVATIVE])
def test_each_formula_matches_the_shader(gl, name):
    """One face of the cube, mirrored and stretched, seen from in front and compared by position."""
    scene = with_meshes(
        bake("hard"), lambda mesh: replace(mesh, material=replace(mesh.material, normal_scale=0.8))
    )
    scene = replace(scene, nodes=(replace(scene.nodes[0], scale=(-1.5, 1.0, 0.7)),))
    settings = {"tbn": name} if name == DERIVATIVE else {"engine": name}
    with viewer.Renderer(scene) as renderer:
        normals, positions = (
            renderer.render(raw=True, view=view, size=(48, 48), filter="linear", **settings)
            for view in ("normal", "position")
        )
    drawn = normals[..., 3] > 0
    context = context_for(scene, None)
    (part,), (analysis,) = context.parts, context.analyses
    points = _points_at(part, positions[drawn][:, :3])
    if name in ENGINES and ENGINES[name].green_down:
        analysis.__dict__["convention"] = "directx"
    _, shown = readings(analysis, part, points, part.world_from_object[0], "opengl", [name])
    assert np.median(degrees_between(shown[name], normals[drawn][:, :3])) < 0.05


def _points_at(part, positions_world):
    matrix = part.world_from_object[0]
    corners = (part.mesh.positions @ matrix[:3, :3].T + matrix[:3, 3])[part.mesh.triangles]
    # The cube surrounds the origin, so a point's face is where its three weights are positive.
    weights = np.einsum("ni,tij->ntj", positions_world, np.linalg.inv(corners))
    faces = weights.min(axis=2).argmax(axis=1)
    return Points(faces, weights[np.arange(len(faces)), faces])
