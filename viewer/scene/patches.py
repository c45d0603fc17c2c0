"""Makes meshes from grids of points and from profiles turned about an axis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from viewer.arrays import Floats, Indices, normalize
from viewer.scene.material import Material
from viewer.scene.mesh import Mesh
from viewer.tangents import generate_tangents


@dataclass(frozen=True)
class Patch:
    """A piece of surface whose UVs are not mirrored anywhere within it, or are throughout."""

    positions: Floats  # (V, 3)
    normals: Floats  # (V, 3)
    uvs: Floats  # (V, 2)
    triangles: Indices  # (T, 3)


def grid(positions: Floats, normals: Floats, uvs: Floats) -> Patch:
    """From (rows, columns, ...) arrays; seen from the front, rows go up and columns go right.

    A row may shrink to a point, as at a pole: the triangles it would flatten are left out.
    """
    rows, columns = positions.shape[:2]
    lower_left = np.arange(rows * columns).reshape(rows, columns)[:-1, :-1].reshape(-1, 1)
    cell = [0, 1, columns + 1, 0, columns + 1, columns]
    triangles = (lower_left + cell).reshape(-1, 3)
    normals = np.broadcast_to(normals, positions.shape).reshape(-1, 3)
    positions = positions.reshape(-1, 3)
    corners = positions[triangles]
    triangles = triangles[(corners != np.roll(corners, 1, axis=1)).any(axis=2).all(axis=1)]
    used, triangles = np.unique(triangles, return_inverse=True)
    return Patch(positions[used], normals[used], uvs.reshape(-1, 2)[used], triangles.reshape(-1, 3))


def rectangle(centre: Floats, right: Floats, up: Floats) -> Patch:
    """Reaches `right` and `up` each way from its centre, and shows the map once."""
    uvs = np.stack(np.meshgrid([0.0, 1.0], [0.0, 1.0]), axis=-1)
    return grid(centre + (uvs * 2 - 1) @ np.array([right, up]), normalize(np.cross(right, up)), uvs)


def circle(segments: int) -> Floats:
    """(segments + 1, 2) cosines and sines, rounded so that the last is exactly the first."""
    angles = np.linspace(0, 2 * np.pi, segments + 1)
    return np.round(np.column_stack([np.cos(angles), np.sin(angles)]), 12) + 0.0


def lathe(profile: Floats, normals: Floats, v: Floats, repeats: int, segments: int = 96) -> Patch:
    """Turns (radius, height) points and their normals about Y, with the seam at the back."""
    cosines, sines = -circle(segments).T

    def turned(points: Floats) -> Floats:
        radii, heights = points[:, :1], points[:, 1:]
        return np.stack(np.broadcast_arrays(radii * sines, heights, radii * cosines), axis=-1)

    uvs = np.stack(np.meshgrid(np.linspace(0, repeats, segments + 1), v), axis=-1)
    for row, shift in ((0, 0.5), (-1, -0.5)):  # a pole sits midway between its two neighbours
        if profile[row, 0] == 0:
            uvs[row, :, 0] += shift * repeats / segments
    return grid(turned(profile), turned(normals), uvs)


def closed_tube(radius: float, repeats: int, rings: int = 1) -> list[Patch]:
    """From Y = -1 to 1, with flat ends. Texels are square, and the same size all over."""
    per_unit = repeats / (2 * np.pi * radius)
    heights = np.linspace(-1, 1, rings + 1)
    profile = np.column_stack([np.full_like(heights, radius), heights])
    patches = [lathe(profile, np.tile([1.0, 0], (rings + 1, 1)), (heights + 1) * per_unit, repeats)]
    for end in (1, -1):
        spoke = np.array([[radius, end], [0, end]])[::end]
        disc = lathe(spoke, np.array([[0.0, end]] * 2), np.zeros(2), repeats=1)
        patches.append(replace(disc, uvs=0.5 + disc.positions[:, ::2] * [1, -end] * per_unit))
    return patches


def mesh_from(name: str, patches: Sequence[Patch], material: Material) -> Mesh:
    """The patches as one mesh, with MikkTSpace tangents."""
    offsets = np.cumsum([0] + [len(patch.positions) for patch in patches[:-1]])
    triangles = np.concatenate(
        [patch.triangles + offset for patch, offset in zip(patches, offsets, strict=True)]
    ).astype(np.uint32)
    positions = np.concatenate([patch.positions for patch in patches], dtype=np.float32)
    normals = np.concatenate([patch.normals for patch in patches], dtype=np.float32)
    uvs = np.concatenate([patch.uvs for patch in patches], dtype=np.float32)
    tangents = np.empty((len(positions), 4), np.float32)
    tangents[triangles] = generate_tangents(positions, normals, uvs, triangles)
    return Mesh(name, positions, triangles, material, normals, tangents, {0: uvs})
