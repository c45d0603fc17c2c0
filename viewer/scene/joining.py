"""Joins small meshes into one, so that work with a fixed cost for each mesh is done once.

The members stay apart in the joined mesh: no vertex is welded to another member's, so each gets the
very normals, tangents and edges that it would get alone.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeVar
from weakref import WeakValueDictionary

import numpy as np

from viewer.arrays import Floats, Indices, starts_of
from viewer.scene.mesh import Mesh

Item = TypeVar("Item")

_MIN_MESHES = 64  # in a scene; with fewer, the fixed costs are too small to notice
_MAX_MEMBER_VERTICES = 1024  # on a larger mesh the work itself outweighs them
_MAX_JOINED_VERTICES = 32_768  # keeps each piece of work short, and its arrays in the cache


@dataclass(frozen=True, eq=False)
class JoinedMesh(Mesh):
    """Its members' vertices and triangles, in the members' order."""

    members: tuple[Mesh, ...] = field(kw_only=True)
    member_of_vertex: Indices = field(kw_only=True)  # (V,)
    first_triangles: Indices = field(kw_only=True)  # of each member


_joined: WeakValueDictionary[tuple[Mesh, ...], JoinedMesh] = WeakValueDictionary()


def joinable_groups(
    items: Sequence[Item], mesh_of: Callable[[Item], Mesh], key_of: Callable[[Item], Hashable]
) -> list[list[Item]]:
    """The items in groups whose meshes `join` can take, in order of their first members.

    Only items with equal keys share a group. An item whose key is None is left alone.
    """
    if len(items) < _MIN_MESHES:
        return [[item] for item in items]
    groups: list[list[Item]] = []
    filling: dict[Hashable, tuple[list[Item], int]] = {}
    for item in items:
        mesh, key = mesh_of(item), key_of(item)
        if key is None or mesh.morph_targets or len(mesh.positions) > _MAX_MEMBER_VERTICES:
            groups.append([item])
            continue
        key = key, _layout(mesh)
        group, room = filling.get(key, ([], 0))
        if room < len(mesh.positions):
            group, room = [], _MAX_JOINED_VERTICES
            groups.append(group)
        group.append(item)
        filling[key] = group, room - len(mesh.positions)
    return groups


def join(meshes: Iterable[Mesh]) -> Mesh:
    """One mesh for a group of `joinable_groups`, without skin weights.

    The same meshes give the same object for as long as it is in use, so that caches can key on it.
    """
    members = tuple(meshes)
    if len(members) == 1:
        return members[0]
    if (joined := _joined.get(members)) is None:
        joined = _joined[members] = _concatenated(members)
    return joined


def member_of_vertex(mesh: Mesh) -> Indices | None:
    """What welding must keep apart; None unless the mesh was joined."""
    return mesh.member_of_vertex if isinstance(mesh, JoinedMesh) else None


def member_at(mesh: Mesh, triangle: int) -> tuple[int, Mesh, int]:
    """Whose triangle this is: the member's number, the member, and the triangle's number there.

    A mesh that was not joined is its own member 0.
    """
    if not isinstance(mesh, JoinedMesh):
        return 0, mesh, triangle
    number = int(np.searchsorted(mesh.first_triangles, triangle, side="right")) - 1
    return number, mesh.members[number], triangle - int(mesh.first_triangles[number])


def triangles_within(mesh: Mesh, chosen: Mapping[Mesh, Indices]) -> Indices:
    """The triangles of a mesh, joined or not, that are among some chosen from a scene's meshes."""
    if not isinstance(mesh, JoinedMesh):
        return np.asarray(chosen.get(mesh, ()), np.intp)
    members = zip(mesh.members, mesh.first_triangles, strict=True)
    found = [np.add(chosen[each], first) for each, first in members if each in chosen]
    return np.concatenate([[], *found]).astype(np.intp)


def _layout(mesh: Mesh) -> Hashable:
    absent = mesh.normals is None, mesh.tangents is None, mesh.colours is None
    return mesh.material, mesh.undrawn_materials, absent, frozenset(mesh.uv_sets)


def _concatenated(members: tuple[Mesh, ...]) -> JoinedMesh:
    first = members[0]
    vertex_counts = np.array([len(each.positions) for each in members])
    triangle_counts = np.array([len(each.triangles) for each in members])
    first_vertices = starts_of(vertex_counts).astype(np.uint32)
    first_triangles = starts_of(triangle_counts)
    triangles = np.concatenate([each.triangles for each in members]).astype(np.uint32, copy=False)
    quad_starts = [
        each.quad_starts + start
        for each, start in zip(members, first_triangles, strict=True)
        if each.quad_starts is not None
    ]

    def attribute(name: str) -> Floats | None:
        arrays = [getattr(each, name) for each in members]
        return None if arrays[0] is None else np.concatenate(arrays)

    return JoinedMesh(
        f"{first.name} and {len(members) - 1} more",
        np.concatenate([each.positions for each in members]),
        triangles + first_vertices.repeat(triangle_counts)[:, None],
        first.material,
        attribute("normals"),
        attribute("tangents"),
        {n: np.concatenate([each.uv_sets[n] for each in members]) for n in first.uv_sets},
        attribute("colours"),
        quad_starts=np.concatenate(quad_starts) if quad_starts else None,
        undrawn_materials=first.undrawn_materials,
        members=members,
        member_of_vertex=np.arange(len(members), dtype=np.int32).repeat(vertex_counts),
        first_triangles=first_triangles,
    )
