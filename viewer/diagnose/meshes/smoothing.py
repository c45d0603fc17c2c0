"""The vertex normals that modelling tools commonly give a mesh, any of which a bake may expect."""

from dataclasses import dataclass, replace

import numpy as np

from viewer.arrays import Floats, Indices, degrees_between, normalize
from viewer.cpu.atlas import connected_components
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.scene import Mesh
from viewer.scene.surface import with_each_attribute
from viewer.tangents.weld import welded_indices


@dataclass(frozen=True)
class Smoothing:
    title: str
    max_degrees: float = 180  # edges sharper than this are hard
    hard_at_seams: bool = False
    by_area: bool = False  # besides the corner's angle, which always counts

    def corner_normals(self, part: MeshAnalysis) -> Floats:
        """(T, 3, 3), unit length."""
        faces = _polygon_normals(part)
        if self.max_degrees == 0:
            return np.repeat(faces[:, None], 3, axis=1).astype(np.float32)
        weights = part.corner_angles * (part.areas[:, None] if self.by_area else 1)
        votes = (weights[..., None] * faces[:, None]).reshape(-1, 3)
        fans = self._fans(part, faces)
        sums = np.column_stack([np.bincount(fans, axis) for axis in votes.T]).astype(np.float32)
        normals = normalize(sums)[fans].reshape(-1, 3, 3)
        has_direction = normals.any(axis=2, keepdims=True)
        return np.where(has_direction, normals, part.corner_normals).astype(np.float32)

    def applied_to(self, part: MeshAnalysis) -> Mesh:
        """The mesh with these normals, its vertices split where they need, and no tangents."""
        mesh, normals = part.mesh, self.corner_normals(part).reshape(-1, 3)
        corners = mesh.triangles.ravel()
        keys = corners.astype(np.int64) * len(corners) + welded_indices(normals)
        _, first, new_corners = np.unique(keys, return_index=True, return_inverse=True)
        bare = mesh.without_tangents()
        split = with_each_attribute(bare, lambda attribute: attribute[corners[first]])
        triangles = new_corners.reshape(-1, 3).astype(np.uint32)
        if (starts := mesh.quad_starts) is not None:  # a collapsed half may have been split off
            is_whole = (triangles[starts][:, [0, 2]] == triangles[starts + 1][:, :2]).all(axis=1)
            split = replace(split, quad_starts=starts[is_whole])
        return replace(split, normals=normals[first], triangles=triangles)

    def _fans(self, part: MeshAnalysis, face_normals: Floats) -> Indices:
        """For each corner, a number that it shares with those it is smoothed with."""
        edges = part.edges
        is_soft = degrees_between(*face_normals[edges.faces.T]) <= self.max_degrees
        if self.hard_at_seams:
            is_soft &= ~part.is_seam
        pairs = np.swapaxes(edges[is_soft].corners, 1, 2).reshape(-1, 2)
        return connected_components(pairs, 3 * len(part.areas))


def _polygon_normals(part: MeshAnalysis) -> Floats:
    """(T, 3). A modelling tool gives the two halves of a quad one normal."""
    normals = part.face_normals.copy()
    if (starts := part.mesh.quad_starts) is not None:
        normals[starts] = normals[starts + 1] = normals[starts] + normals[starts + 1]
    return normalize(normals)


# The most usual first. Blender weights by angle, and Maya by angle and area.
SMOOTHINGS = (
    Smoothing("smooth"),
    Smoothing("flat", max_degrees=0),
    Smoothing("smooth, but hard at the UV seams", hard_at_seams=True),
    Smoothing("smooth up to 30°", max_degrees=30),
    Smoothing("smooth up to 60°", max_degrees=60),
    Smoothing("smooth and weighted by area", by_area=True),
)
