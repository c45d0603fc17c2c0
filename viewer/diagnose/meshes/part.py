"""One mesh, with what the rules need to know of it. Each fact is worked out once, on demand."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Indices, Mask, dot, length, unit
from viewer.diagnose.meshes import tangent_faults, uv_faults
from viewer.diagnose.meshes.edges import Edges, all_corners, any_corner, same_place, shared_edges
from viewer.diagnose.meshes.raster import signed_areas
from viewer.scene import Mesh, Scene, Texture
from viewer.scene.pose import pose
from viewer.scene.surface import face_normals, normal_map_uvs, prepare, with_corner_tangents
from viewer.tangents import generate_tangents

_SAME_UV = 1e-5


@dataclass(frozen=True, eq=False)
class Part:
    """Masks and areas have one entry for each triangle; `corner_` arrays are (T, 3, ...)."""

    mesh: Mesh
    nodes: tuple[str, ...]  # the name of the node at each placement
    world_from_object: Floats  # (placements, 4, 4)
    expects_map: bool  # its material names a normal map, found or not

    @property
    def texture(self) -> Texture | None:
        return self.mesh.material.normal_texture

    @cached_property
    def areas(self) -> Floats:
        return length(self._face_normals) / 2

    @cached_property
    def world_area(self) -> float:
        """Of the first placement; exact unless that is scaled unevenly."""
        scales = np.linalg.svd(self.world_from_object[0, :3, :3], compute_uv=False)
        return float(self.areas.sum() * scales[0] * scales[1])

    def share(self, faces: Mask) -> float:
        """How much of the surface these faces are."""
        return float(self.areas[faces].sum() / (self.areas.sum() or 1))

    @cached_property
    def places(self) -> Indices:
        """(T, 3): the same number for all corners at one position."""
        return same_place(self.mesh.positions)[self.mesh.triangles]

    @cached_property
    def edges(self) -> Edges:
        return shared_edges(self.places, self.areas == 0)

    @cached_property
    def corner_normals(self) -> Floats:
        shaded = prepare(self.mesh, None).mesh
        assert shaded.normals is not None
        return shaded.normals[shaded.triangles]

    @cached_property
    def inverted(self) -> Mask:
        """Faces whose vertex normals all point behind them."""
        return all_corners(dot(self.corner_normals, unit(self._face_normals)[:, None]) < -0.1)

    @property
    def has_uvs(self) -> bool:
        return self._uv_set in self.mesh.uv_sets

    @cached_property
    def corner_uvs(self) -> Floats:
        """As unwrapped, before any texture transform: the UVs that a file's tangents follow."""
        return self.mesh.uv_sets[self._uv_set][self.mesh.triangles]

    @cached_property
    def corner_map_uvs(self) -> Floats:
        """Where the normal map is sampled."""
        uvs = normal_map_uvs(self.mesh)
        assert uvs is not None
        return uvs[self.mesh.triangles]

    @cached_property
    def uv_areas(self) -> Floats:
        return signed_areas(self.corner_uvs)

    @cached_property
    def degenerate(self) -> Mask:
        return uv_faults.degenerate_faces(self.uv_areas, self.areas)

    @cached_property
    def wrapped(self) -> Mask:
        faces = uv_faults.wrapped_faces(self.corner_uvs, self.uv_areas, self.areas, self.places)
        return faces & ~self._touching(self.degenerate)  # a collapse drags its neighbours along

    @cached_property
    def sound(self) -> Mask:
        """Faces that have a proper piece of the map."""
        return (self.areas > 0) & ~self.degenerate & ~self.wrapped

    @cached_property
    def settled(self) -> Mask:
        """Faces that no other fault touches, so that their tangents answer for themselves."""
        return self.sound & ~self._touching(self.degenerate | self.wrapped | self.inverted)

    @cached_property
    def sound_edges(self) -> tuple[Edges, Mask]:
        """The edges between sound faces, and which of them are UV seams."""
        near, far = (self.sound & ~self.inverted)[self.edges.faces.T]
        uvs = self.edges[near & far].gather(self.corner_uvs)
        return self.edges[near & far], length((uvs[:, 0] - uvs[:, 1]).reshape(-1, 4)) > _SAME_UV

    @property
    def has_tangents(self) -> bool:
        """Without normals they are ignored, as glTF asks."""
        return self.mesh.tangents is not None and self.mesh.normals is not None

    @cached_property
    def corner_tangents(self) -> Floats:
        """The file's own."""
        assert self.mesh.tangents is not None
        return self.mesh.tangents[self.mesh.triangles]

    @cached_property
    def corner_mikktspace(self) -> Floats:
        mesh = prepare(self.mesh, None).mesh
        assert mesh.normals is not None
        uvs = mesh.uv_sets[self._uv_set]
        return generate_tangents(
            mesh.positions, mesh.normals, uvs, mesh.triangles, mesh.quad_starts
        )

    @cached_property
    def tangent_defects(self) -> dict[str, Mask]:
        return tangent_faults.defects(self.corner_tangents, self.corner_normals)

    @cached_property
    def invalid_corners(self) -> Mask:
        return np.logical_or.reduce(list(self.tangent_defects.values()))

    @cached_property
    def wrong_signs(self) -> Mask:
        """Corners whose sign opposes their UV winding."""
        if not self.has_uvs:
            return np.zeros_like(self.invalid_corners)
        windings = np.sign(self.uv_areas) * self.sound
        judged = ~self.invalid_corners & ~self.inverted[:, None]
        return tangent_faults.wrong_signs(self.mesh, windings, judged, self.areas, self.settled)

    @cached_property
    def mended(self) -> Mesh:
        """The mesh with invalid and wrong-signed tangents put right, and all others as they are."""
        if not self.has_tangents or not (self.invalid_corners | self.wrong_signs).any():
            return self.mesh
        if not self.has_uvs:
            return replace(self.mesh, tangents=None)
        stored = self.corner_tangents
        signs = np.where((stored[..., 3] < 0) != self.wrong_signs, np.float32(-1), np.float32(1))
        tangents = np.concatenate([unit(stored[..., :3]), signs[..., None]], axis=-1)
        if self.invalid_corners.any():
            lost = self.invalid_corners & ~self.tangent_defects[tangent_faults.BAD_SIGN]
            tangents[lost] = self.corner_mikktspace[lost]
            tangents[self.invalid_corners, 3] = self.corner_mikktspace[self.invalid_corners, 3]
        return with_corner_tangents(self.mesh, tangents)

    @cached_property
    def surface(self) -> Mesh:
        """The mended mesh, ready to shade."""
        return prepare(self.mended).mesh

    def _touching(self, faces: Mask) -> Mask:
        return any_corner(np.isin(self.places, self.places[faces]))

    @property
    def _uv_set(self) -> int:
        return self.texture.uv_set if self.texture else 0

    @cached_property
    def _face_normals(self) -> Floats:
        return face_normals(self.mesh.positions, self.mesh.triangles)


def parts_of(scene: Scene) -> list[Part]:
    placed: dict[Mesh, list[tuple[str, Floats]]] = {}
    for each in pose(scene).placements:
        name = scene.nodes[each.node].name
        placed.setdefault(each.mesh, []).extend((name, m) for m in each.world_from_object)
    lost = {missing.material for missing in scene.missing_textures if missing.is_normal_map}
    return [
        Part(
            mesh,
            tuple(name for name, _ in placements),
            np.array([matrix for _, matrix in placements]),
            mesh.material.normal_texture is not None or mesh.material.name in lost,
        )
        for mesh, placements in placed.items()
        if placements
    ]
