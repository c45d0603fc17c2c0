from dataclasses import replace

import numpy as np

from tests.scenes import square
from viewer.scene import Material, joining
from viewer.scene.joining import join, joinable_groups, member_at, triangles_within
from viewer.scene.mesh import MorphTarget

WOOD, STONE = Material("wood"), Material("stone")


def groups_of(meshes, key_of=lambda mesh: 0):
    return joinable_groups(meshes, lambda mesh: mesh, key_of)


def test_only_small_meshes_that_are_alike_are_grouped():
    alike = [square(WOOD) for _ in range(70)]
    kinds = [
        {"material": STONE},
        {"normals": None},
        {"uv_sets": {1: np.zeros((4, 2))}},
        {"colours": np.ones((4, 4))},
        {"tangents": np.ones((4, 4))},
        {"name": "other key"},
    ]
    pairs = [[replace(alike[0], **kind) for _ in range(2)] for kind in kinds]
    kinds = [{"morph_targets": (MorphTarget(),)}, {"positions": np.ones((2000, 3))}, {"name": ""}]
    lone = [[replace(alike[0], **kind)] for kind in kinds * 2]
    meshes = [mesh for group in (alike[:9], *pairs, *lone, alike[9:]) for mesh in group]
    assert groups_of(meshes, lambda mesh: mesh.name or None) == [alike, *pairs, *lone]


def test_a_small_scene_is_left_as_it_is_and_a_group_has_a_limit(monkeypatch):
    meshes = [square(WOOD) for _ in range(100)]
    assert groups_of(meshes[:10]) == [[mesh] for mesh in meshes[:10]]
    monkeypatch.setattr(joining, "_MAX_JOINED_VERTICES", 162)
    assert groups_of(meshes) == [meshes[:40], meshes[40:80], meshes[80:]]


def test_each_triangle_can_be_traced_to_its_member_and_back():
    first = square(WOOD, triangles=np.uint32([[1, 2, 3]]))
    second = square(WOOD, positions=first.positions + 5, quad_starts=np.array([0]))
    joined = join([first, second])
    assert join([first, second]) is joined and join([first]) is first
    assert joined.quad_starts.tolist() == [1]
    for triangle, source in enumerate([(0, first, 0), (1, second, 0), (1, second, 1)]):
        _, member, own = source
        assert member_at(joined, triangle) == source and member_at(member, own) == (0, member, own)
        assert triangles_within(joined, {member: np.array([own])}).tolist() == [triangle]
        corners = joined.positions[joined.triangles[triangle]]
        assert np.array_equal(corners, member.positions[member.triangles[own]])
    assert len(triangles_within(joined, {})) == len(triangles_within(first, {second: [0]})) == 0
