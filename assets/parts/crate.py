"""A smooth-shaded cube of 12 triangles, baked to look like a bevelled steel crate.

Its vertex normals lean 55 degrees from its faces. The map must undo that exactly, so any shader
whose tangent frame is not the baker's shows bulges.
"""

from dataclasses import replace

import numpy as np

from assets.parts.paint import (
    Canvas,
    Finish,
    box,
    dome,
    hollows,
    inside,
    relief_normals,
    stroke,
)
from viewer.arrays import Floats, normalize
from viewer.scene import Material, Mesh
from viewer.scene.builtin_maps import smoothstep, texel_centres, tiling_noise
from viewer.scene.patches import Patch, mesh_from
from viewer.scene.shapes import cube

Design = tuple[Floats, Floats, Floats]  # distances to its recesses, emblems and markings

_SIZE = 512  # of each square
_PADDED = 1.05  # a square's size over its face's; the margin keeps mipmaps clean
_HALF_SIDE = 0.86
_BEVEL = 0.075  # like every length in the design, on a face that runs from -1 to 1

_ENAMEL = Finish("38b4be", roughness=0.34, metallic=0.55)
_FRAME = Finish("4b535e", roughness=0.36, metallic=0.35)
_STEEL = Finish("c8ccd2", roughness=0.33, metallic=1)
_AMBER = Finish("f2ac3c", roughness=0.34)
_IVORY = Finish("f0ead8", roughness=0.35)
_SOOT = Finish("1d2227", roughness=0.6)


def crate() -> Mesh:
    """The map is a column of three squares, each shared by two opposite faces.

    Every face has the same tangent frames as the front, turned, so one bake serves them all.
    """
    faces = []
    for face in cube():
        square = np.abs(face.normals[0]).argmax()
        uvs = ((face.uvs - 0.5) / _PADDED + [0.5, 2.5 - square]) / [1, 3]
        faces.append(
            Patch(face.positions * _HALF_SIDE, normalize(face.positions), uvs, face.triangles)
        )
    mesh = mesh_from("crate", faces, Material())
    x, y = np.broadcast_arrays(*texel_centres(_SIZE))
    x, y = (np.clip((2.0 * each - 1) * _PADDED, -1, 1) for each in (x, y))
    details = np.concatenate([design(x, y) for design in (_side, _lid, _front)], axis=1)
    x, y = np.tile(x, (3, 1)), np.tile(y, (3, 1))
    canvas, normals_object = _framed(x, y, *details)
    normals_tangent = _bake(normals_object, mesh, (x + 1) / 2, (y + 1) / 2)
    return replace(mesh, material=canvas.material("crate", normals_tangent, "clamp"))


def _front(x: Floats, y: Floats) -> Design:
    return box(x, y, 0.54, 0.27, 0.07), _letters(x, y) - 0.032, _stripes(x, y + 0.5, 0.08)


def _side(x: Floats, y: Floats) -> Design:
    handle = stroke(x, y, [(-0.26, 0.3), (-0.26, 0.17), (0.26, 0.17), (0.26, 0.3)]) - 0.036
    slots = box(x - np.clip(np.round(x / 0.15), -3, 3) * 0.15, y + 0.38, 0.04, 0.17, 0.04)
    recesses = np.minimum(box(x, y - 0.22, 0.4, 0.18, 0.09), slots)
    return recesses, handle, _stripes(x, y - 0.58, 0.04)


def _lid(x: Floats, y: Floats) -> Design:
    radii, spokes = np.hypot(x, y), np.minimum(np.abs(x), np.abs(y))
    grille = np.maximum(np.minimum(np.abs(radii % 0.15 - 0.075), spokes) - 0.025, radii - 0.4)
    return radii - 0.46, grille, np.abs(radii - 0.56) - 0.02


def _stripes(x: Floats, y: Floats, half_height: float) -> Floats:
    return np.maximum(box(x, y, 0.48, half_height, 0.01), np.abs((x + y) % 0.16 - 0.08) - 0.04)


def _framed(
    x: Floats, y: Floats, recesses: Floats, emblems: Floats, markings: Floats
) -> tuple[Canvas, Floats]:
    """The paint and the object-space normals of a design in its frame, looking along +Z."""
    far, near = np.maximum(np.abs(x), np.abs(y)), np.minimum(np.abs(x), np.abs(y))
    opening = np.maximum(box(x, y, 0.79, 0.79, 0.03), (far + near - 1.36) / np.sqrt(2))
    guard = np.maximum(0.6 - near, -opening)
    bolts = np.hypot(far - 0.8, near - 0.8)
    rivets = np.hypot(far - 0.865, (near + 0.1) % 0.2 - 0.1) + (near > 0.5)

    heights = (
        -0.028 * inside(opening, 0.028)
        + 0.01 * inside(guard, 0.012)
        - 0.016 * inside(recesses, 0.018)
        + 0.013 * inside(emblems, 0.015)
        + 0.008 * inside(bolts - 0.055, 0.014)
        - 0.006 * inside(bolts - 0.022, 0.009)
        + 0.008 * dome(rivets, 0.024)
    )
    normals = relief_normals(heights, width=2 * _PADDED)
    bevel = np.stack([_bevel_slope(x), _bevel_slope(y), np.zeros_like(x)], axis=-1)
    normals = normalize(normals / normals[..., 2:] + bevel)

    blotches, chips = (np.tile(tiling_noise(_SIZE, cycles, seed=7), (3, 1)) for cycles in (7, 70))
    canvas = Canvas(x.shape, _FRAME)
    canvas.paint(inside(opening + 0.022), _ENAMEL)
    canvas.paint(inside(guard - 0.004) * inside(-opening - 0.022), _AMBER)
    canvas.paint(inside(markings), _IVORY)
    canvas.paint(inside(recesses + 0.008), _SOOT)
    canvas.paint(inside(emblems - 0.008), _IVORY)
    canvas.paint(inside(bolts - 0.064) + inside(rivets - 0.023), _STEEL)
    exposure = smoothstep(0.93, 1, far) + hollows(-heights, 4, depth=0.012)
    canvas.paint(smoothstep(1.15, 1.3, exposure + 0.2 * chips + 0.13 * blotches), _STEEL)
    canvas.mottle(0.012 * blotches, 0.015 * blotches + 0.01 * chips)
    canvas.occlude(0.6 * hollows(heights, 12, depth=0.014))
    return canvas, normals


def _bevel_slope(along: Floats) -> Floats:
    """Reaches 45 degrees at the edge, where the next face takes over."""
    return np.sign(along) * np.maximum(np.abs(along) - 1 + _BEVEL, 0) / _BEVEL


def _letters(x: Floats, y: Floats) -> Floats:
    """The distance to the strokes of "TBN"."""
    bowl = [(0.075 * np.sin(t), 0.075 * np.cos(t)) for t in np.linspace(0, np.pi, 12)]
    upper = [(0.015 + across, 0.075 + up) for across, up in bowl]
    lower = [(0.03 + across, -0.075 + up) for across, up in bowl]
    lines = [
        [(-0.41, 0.15), (-0.2, 0.15)],
        [(-0.305, 0.15), (-0.305, -0.15)],
        [(-0.085, 0.0), *lower, (-0.085, -0.15), (-0.085, 0.15), *upper],
        [(0.215, -0.15), (0.215, 0.15), (0.4, -0.15), (0.4, 0.15)],
    ]
    return np.min([stroke(x, y, line) for line in lines], axis=0)


def _bake(normals_object: Floats, mesh: Mesh, u: Floats, v: Floats) -> Floats:
    """Solves n = x T + y (N x T) + z N at each texel, with T and N interpolated but not unit."""
    assert mesh.normals is not None and mesh.tangents is not None
    u, v = u[..., None], v[..., None]
    corners = np.hstack([mesh.tangents[:4, :3], mesh.normals[:4]])
    bottom_left, bottom_right, top_left, top_right = corners
    off_diagonal = np.where(u > v, bottom_right, top_left)
    frames = (
        (1 - np.maximum(u, v)) * bottom_left
        + np.abs(u - v) * off_diagonal
        + np.minimum(u, v) * top_right
    )
    tangents, normals = frames[..., :3], frames[..., 3:]
    object_from_tangent = np.stack([tangents, np.cross(normals, tangents), normals], axis=-1)
    return normalize(np.linalg.solve(object_from_tangent, normals_object[..., None])[..., 0])
