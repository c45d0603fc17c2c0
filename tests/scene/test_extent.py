from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from viewer.scene import Mesh, extent
from viewer.scene.extent import Extent, box_centre
from viewer.scene.mesh import MorphTarget
from viewer.scene.pose import Placement


def affine(rng, count):
    matrices = np.tile(np.eye(4), (count, 1, 1))
    matrices[:, :3] = rng.normal(size=(count, 3, 4))
    return matrices


def random_placements(rng):
    """Sheared instances of a few meshes: skinned, morphed, and with vertices that are not used."""

    def walk(count):  # neighbours stay close, as in a real mesh, so that most boxes are passed over
        return rng.normal(size=(count, 3)).cumsum(axis=0).astype(np.float32)

    for count in rng.integers(3, 90, size=3):
        mesh = Mesh(
            "",
            walk(count),
            rng.integers(count, size=(count // 2, 3)),
            joints=(np.arange(count)[:, None] // 20 + rng.integers(2, size=(count, 2))),
            weights=rng.dirichlet((0.3, 0.3), count),
            morph_targets=(MorphTarget(), MorphTarget(walk(count))),
        )
        for _ in range(rng.integers(1, 4)):
            joints = affine(rng, 6) if rng.random() < 0.4 else None
            weights = (1, rng.normal()) if rng.random() < 0.5 else ()
            yield Placement(0, mesh, affine(rng, rng.integers(1, 9)), joints, weights)


def every_vertex(placement):
    mesh = placement.mesh
    for vertex in np.unique(mesh.triangles):
        point = np.append(mesh.positions[vertex], 1.0)
        if placement.morph_weights:
            point[:3] += placement.morph_weights[1] * mesh.morph_targets[1].positions[vertex]
        if placement.posed_from_rest is not None:
            point = mesh.weights[vertex] @ (placement.posed_from_rest[mesh.joints[vertex]] @ point)
        yield from (placement.world_from_object @ point)[:, :3]


@given(st.integers(0, 2**32))
def test_the_extent_is_that_of_every_posed_vertex(seed):
    rng = np.random.default_rng(seed)
    placements, directions = list(random_placements(rng)), rng.normal(size=(8, 3))
    points = np.array([point for each in placements for point in every_vertex(each)])
    centre = (points.min(axis=0) + points.max(axis=0)) / 2
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(extent, "_CLUSTER_SIZE", 4)
        found = Extent(placements)
        assert_allclose(found.reach(directions), (points @ directions.T).max(axis=0), atol=1e-4)
        assert_allclose(found.centre, centre, atol=1e-4)
        assert found.radius == pytest.approx(np.linalg.norm(points - centre, axis=1).max())


def test_a_vertex_that_no_triangle_uses_takes_no_room():
    positions = np.float32([[0, 0, 0], [99, 99, 99], [4, 0, 0], [0, 2, 0]])
    mesh = Mesh("", positions, np.array([[0, 2, 3]]))
    assert_allclose(box_centre(mesh), [2, 1, 0])
    assert_allclose(Extent([Placement(0, mesh, np.eye(4)[None])]).bounds, [[0, 0, 0], [4, 2, 0]])


def test_only_the_outermost_of_many_meshes_are_posed(monkeypatch):
    posed, pose = [], extent._posed_vertices
    monkeypatch.setattr(extent, "_posed_vertices", lambda *given: posed.append(1) or pose(*given))
    mesh = Mesh("", np.eye(3, dtype=np.float32), np.array([[0, 1, 2]]))
    row = [replace(mesh, positions=mesh.positions + np.float32([x, 0, 0])) for x in range(100)]
    assert Extent([Placement(0, each, np.eye(4)[None]) for each in row]).centre[0] == 50
    assert len(posed) <= 6


@pytest.mark.parametrize(("instances", "count"), [(1, 2054), (100, 500), (10_000, 6)])
def test_the_sample_is_as_large_as_in_the_first_release(instances, count):
    positions = np.random.default_rng(0).normal(size=(3000, 3))
    mesh = Mesh("", positions, np.arange(3000).reshape(-1, 3))
    (sample,) = Extent(
        [Placement(0, mesh, np.tile(np.eye(4), (instances, 1, 1)))]
    ).sampled.placements
    assert len(sample.mesh.positions) == count
    assert np.array_equal(box_centre(sample.mesh), box_centre(mesh))


def test_an_empty_scene_still_has_a_size():
    for empty in (Extent([]), Extent([]).sampled):
        assert (empty.centre.tolist(), empty.radius) == ([0, 0, 0], 1)
