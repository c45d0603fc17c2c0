"""A smooth-shaded cube of 12 triangles, baked to look like a bevelled steel crate.

Its vertex normals lean 55 degrees from its faces. The map must undo that exactly, so any shader
whose tangent frame is not the baker's shows dents.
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
from viewer.arrays import Floats, unit
from viewer.scene import Material, Mesh
from viewer.scene.builtin_maps import smoothstep, texel_centres, tiling_noise
from viewer.scene.patches import mesh_from
from viewer.scene.shapes import cube

_SIZE = 768
_HALF_SIDE = 0.8
_BEVEL = 0.075  # like every length in the design, on a face that runs from -1 to 1

_ENAMEL = Finish("2a8c94", roughness=0.3)
_FRAME = Finish("4b535e", roughness=0.36, metallic=0.35)
_STEEL = Finish("c8ccd2", roughness=0.33, metallic=1)
_AMBER = Finish("f2ac3c", roughness=0.34)
_IVORY = Finish("f0ead8", roughness=0.35)
_SOOT = Finish("1d2227", roughness=0.6)


def crate() -> Mesh:
    """All six faces are alike in their tangent frames, so they share one bake."""
    faces = [
        replace(face, positions=face.positions * _HALF_SIDE, normals=unit(face.positions))
        for face in cube()
    ]
    mesh = mesh_from("crate", faces, Material())
    canvas, normals_object = front_face()
    material = canvas.material("crate", _bake(normals_object, mesh), "clamp")
    return replace(mesh, material=material)


def front_face() -> tuple[Canvas, Floats]:
    """The paint and the object-space normals of the detailed crate's +Z face."""
    x, y = np.broadcast_arrays(*(2.0 * each - 1 for each in texel_centres(_SIZE)))
    far, near = np.maximum(np.abs(x), np.abs(y)), np.minimum(np.abs(x), np.abs(y))
    opening = np.maximum(box(x, y, 0.79, 0.79, 0.03), (far + near - 1.36) / np.sqrt(2))
    guard = np.maximum(0.6 - near, -opening)
    plate = box(x, y - 0.1, 0.55, 0.28, 0.07)
    letters = _letters(x, y - 0.1) - 0.032
    slots = box((x + 0.07) % 0.14 - 0.07, y + 0.47, 0.03, 0.12, 0.03) + (np.abs(x) > 0.49)
    band = box(x, y - 0.58, 0.48, 0.055, 0.01)
    bolts = np.hypot(far - 0.8, near - 0.8)
    rivets = np.hypot(far - 0.865, (near + 0.1) % 0.2 - 0.1) + (near > 0.5)

    heights = (
        -0.028 * inside(opening, 0.028)
        + 0.01 * inside(guard, 0.012)
        - 0.012 * inside(plate, 0.016)
        + 0.013 * inside(letters, 0.015)
        - 0.02 * inside(slots, 0.018)
        + 0.008 * inside(bolts - 0.055, 0.014)
        - 0.006 * inside(bolts - 0.022, 0.009)
        + 0.008 * dome(rivets, 0.024)
    )
    normals = relief_normals(heights, width=2)
    bevel = np.stack([_bevel_slope(x), _bevel_slope(y), np.zeros_like(x)], axis=-1)
    normals = unit(normals / normals[..., 2:] + bevel)

    blotches, chips = tiling_noise(_SIZE, 7, seed=7), tiling_noise(_SIZE, 70, seed=8)
    canvas = Canvas(x.shape, _FRAME)
    canvas.paint(inside(opening + 0.022), _ENAMEL)
    canvas.paint(inside(guard - 0.004) * inside(-opening - 0.022), _AMBER)
    canvas.paint(inside(band) * inside(np.abs((x + y) % 0.16 - 0.08) - 0.04), _IVORY)
    canvas.paint(inside(plate + 0.008) + inside(slots + 0.004), _SOOT)
    canvas.paint(inside(letters - 0.008), _IVORY)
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


def _bake(normals_object: Floats, mesh: Mesh) -> Floats:
    """Solves n = x T + y (N x T) + z N at each texel, with T and N interpolated but not unit."""
    assert mesh.normals is not None and mesh.tangents is not None
    u, v = (each[..., None] for each in texel_centres(_SIZE))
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
    return unit(np.linalg.solve(object_from_tangent, normals_object[..., None])[..., 0])
