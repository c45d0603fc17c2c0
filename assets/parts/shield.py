"""A bowed shield in brass and enamel. Its left half reuses the right's texels, mirrored."""

from dataclasses import replace

import numpy as np

from assets.parts.paint import (
    Canvas,
    Finish,
    blurred,
    dome,
    hollows,
    inside,
    relief_normals,
    stroke,
)
from viewer.arrays import Floats, normalize
from viewer.scene import Material, Mesh
from viewer.scene.builtin_maps import texel_centres, tiling_noise
from viewer.scene.patches import Patch, grid, mesh_from

_SIZE = 896  # texels from top to bottom
_HALF_WIDTH, _HEIGHT, _THICKNESS = 0.9, 2.24, 0.06
_MAP_WIDTH = 0.96
_BOW_RADIUS = 1.7
_WAIST = 1.35  # above this height the sides are straight
_BOSS = 1.36  # the height of the design's centre

_ENAMEL = Finish("23408c", roughness=0.24)
_BRASS = Finish("f0c570", roughness=0.36, metallic=0.9)
_GARNET = Finish("b0202e", roughness=0.15)


def shield() -> tuple[Mesh, Mesh]:
    """The decorated face, and the plain edge and back."""
    x, y = _half_outline()
    across = x[:, None] * np.linspace(0, 1, 9)
    up = np.broadcast_to(y[:, None], across.shape)
    uvs = np.stack([across / _MAP_WIDTH, up / _HEIGHT], axis=-1)
    positions, normals = _bowed(across, up)
    behind = positions - _THICKNESS * normals
    face = grid(positions, normals, uvs)
    body = [
        grid(behind[:, ::-1], -normals[:, ::-1], uvs[:, ::-1]),
        _edge(positions[:, -1], behind[:, -1]),
        _edge(positions[-1, ::-1], behind[-1, ::-1]),
    ]
    bronze = Material("shield back", (0.5, 0.32, 0.11, 1), metallic=0.8, roughness=0.45)
    return (
        mesh_from("shield face", [face, _mirror_image(face)], _face_material()),
        mesh_from("shield back", [*body, *map(_mirror_image, body)], bronze),
    )


def _half_outline() -> tuple[Floats, Floats]:
    """From the point to the top right corner: an arc, then a straight side."""
    radius = (_HALF_WIDTH**2 + _WAIST**2) / (2 * _HALF_WIDTH)
    y = np.append(np.linspace(0, _WAIST, 25), _HEIGHT)
    x = np.sqrt(radius**2 - np.minimum(y - _WAIST, 0) ** 2) - (radius - _HALF_WIDTH)
    return np.round(x, 9), y


def _bowed(across: Floats, up: Floats) -> tuple[Floats, Floats]:
    """Positions and normals on a cylinder, which bends the design without stretching it."""
    angles = across / _BOW_RADIUS
    normals = np.stack([np.sin(angles), np.zeros_like(up), np.cos(angles)], axis=-1)
    return (normals - [0, 0, 1]) * _BOW_RADIUS + up[..., None] * [0, 1, 0], normals


def _edge(front: Floats, back: Floats) -> Patch:
    positions = np.stack([front, back], axis=1)
    normals = normalize(np.cross(back - front, np.gradient(front, axis=0)))
    steps = np.linalg.norm(np.diff(front, axis=0, prepend=front[:1]), axis=1)
    uvs = np.stack(np.meshgrid([0, _THICKNESS], np.cumsum(steps)), axis=-1) / _HEIGHT
    return grid(positions, normals[:, None], uvs)


def _mirror_image(patch: Patch) -> Patch:
    flip = np.array([-1, 1, 1])
    return replace(
        patch,
        positions=patch.positions * flip,
        normals=patch.normals * flip,
        triangles=patch.triangles[:, ::-1],
    )


def _face_material() -> Material:
    columns = round(_SIZE * _MAP_WIDTH / _HEIGHT)
    u, v = texel_centres(_SIZE)
    x, y = np.broadcast_arrays(u[:, :columns] * _HEIGHT, v * _HEIGHT)
    side_x, side_y = _half_outline()
    to_edge = stroke(x, y, [*zip(side_x, side_y, strict=True), (0, _HEIGHT)])
    radii, angles = np.hypot(x, y - _BOSS), np.arctan2(x, y - _BOSS)

    rim = inside(to_edge - 0.115, 0.014)
    bead = dome(to_edge - 0.17, 0.014)
    studs = dome(_distance_to_studs(x, y), 0.03)
    rays = _rays(radii, angles)
    ring = dome(radii - 0.2, 0.045)
    jewel = dome(radii, 0.15)
    scales = _scales(x, y) * inside(0.2 - to_edge, 0.012) * inside(0.27 - radii, 0.01)
    noise = tiling_noise(_SIZE, 30, seed=9)[:, :columns]

    field = np.where(radii < 0.2, 0, np.maximum(0.007 * scales, rays + 0.008 * (rays > 0)))
    heights = blurred(
        (0.016 + 0.00025 * noise) * rim
        - 0.014 * dome(to_edge, 0.03)
        + 0.005 * bead
        + 0.013 * studs
        + np.maximum(field, 0.026 * ring + 0.008 * (ring > 0))
        + 0.05 * jewel,
        texels=1.2,
    )
    canvas = Canvas(x.shape, _ENAMEL)
    is_brass = (to_edge < 0.127) | (bead > 0) | (rays > 0) | (radii < 0.245)
    canvas.paint(blurred(is_brass.astype(float), 0.8), _BRASS)
    canvas.paint(inside(radii - 0.15), _GARNET)
    canvas.mottle(0.012 * noise, 0.015 * noise)
    canvas.occlude(0.55 * hollows(heights, 7, depth=0.008))
    return canvas.material("shield", relief_normals(heights, _MAP_WIDTH), "clamp")


def _rays(radii: Floats, angles: Floats) -> Floats:
    """The heights of a compass star's ridged points; the one that points down is longest."""
    lengths = [0.64, 0.4, 0.56, 0.4, 0.64, 0.4, 0.56, 0.44, 1.0]
    heights = np.zeros_like(radii)
    for index, length in enumerate(lengths):
        offsets = angles - index * np.pi / 8
        along, aside = radii * np.cos(offsets), np.abs(radii * np.sin(offsets))
        half_widths = (0.075 if index % 2 else 0.135) * (1 - along / length)
        heights = np.maximum(heights, 0.45 * (half_widths - aside) * (along > 0))
    return heights


def _scales(x: Floats, y: Floats) -> Floats:
    """Quilted diamonds, from 0 in the grooves to 1."""
    return np.abs(np.sin((x * 1.4 + y) * 14) * np.sin((x * 1.4 - y) * 14)) ** 0.6


def _distance_to_studs(x: Floats, y: Floats) -> Floats:
    """Studs run along the middle of the rim."""
    inset = 0.064
    side_x, side_y = _half_outline()
    inward = normalize(np.column_stack([-np.gradient(side_y), np.gradient(side_x)]))
    curve = (np.column_stack([side_x, side_y]) + inset * inward)[4:-1:4]
    right, top = _HALF_WIDTH - inset, _HEIGHT - inset
    side = [(right, height) for height in np.linspace(_WAIST, top, 4)]
    brow = [(across, top) for across in np.linspace(0, right, 4)]
    centres = [(0, 0.085), *curve, *side, *brow]
    return np.min([np.hypot(x - across, y - up) for across, up in centres], axis=0)
