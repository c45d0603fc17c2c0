"""Paints PBR textures in layers, through masks made from signed distances (negative inside)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from viewer.arrays import Floats
from viewer.scene import Image, Material, Texture
from viewer.scene.builtin_maps import smoothstep
from viewer.scene.material import Wrap
from viewer.scene.normal_maps import normals_from_height
from viewer.scene.texels import decode_normals, encode_normals, from_floats

Point = tuple[float, float]


@dataclass(frozen=True)
class Finish:
    colour: str  # sRGB, as six hex digits
    roughness: float
    metallic: float = 0.0


class Canvas:
    """The colour, occlusion, roughness and metalness of one material."""

    def __init__(self, shape: tuple[int, ...], ground: Finish) -> None:
        self._channels = np.ones((*shape, 6))
        self.paint(np.ones(shape), ground)

    def paint(self, mask: Floats, finish: Finish) -> None:
        colour = [byte / 255 for byte in bytes.fromhex(finish.colour)]
        target = np.array([*colour, 1, finish.roughness, finish.metallic])
        self._channels += np.clip(mask, 0, 1)[..., None] * (target - self._channels)

    def mottle(self, lighter: Floats, rougher: Floats) -> None:
        self._channels[..., :3] *= 1 + lighter[..., None]
        self._channels[..., 4] += rougher

    def occlude(self, amount: Floats) -> None:
        """Hollows get less light, and gather dirt."""
        self._channels[..., 3] *= 1 - amount
        self._channels[..., :3] *= 1 - amount[..., None] / 2

    def material(
        self, name: str, normals_tangent: Floats, wrap: Wrap, heights: Floats | None = None
    ) -> Material:
        """`heights`, from 0 to 1, go in the normal map's alpha."""

        def texture(role: str, values: Floats, file_format: str) -> Texture:
            image = Image(f"{name} {role}", from_floats(values, np.uint8), file_format=file_format)
            return Texture(image, wrap=(wrap, wrap))

        normal_map = encode_normals(normals_tangent, float)
        if heights is not None:
            normal_map = np.dstack([normal_map, heights])
        packed = texture("occlusion, roughness, metal", self._channels[..., 3:], "jpeg")
        return Material(
            name,
            base_colour=(1, 1, 1, 1),
            metallic=1,
            roughness=1,
            base_colour_texture=texture("colour", self._channels[..., :3], "jpeg"),
            metallic_roughness_texture=packed,
            occlusion_texture=packed,
            normal_texture=texture("normals", normal_map, "png"),
        )


def inside(distances: Floats, softness: float = 0.003) -> Floats:
    """1 within a shape, easing to 0 across its outline."""
    return smoothstep(softness, -softness, distances)


def box(x: Floats, y: Floats, half_width: float, half_height: float, radius: float) -> Floats:
    """The distance to a rectangle with rounded corners."""
    dx, dy = np.abs(x) - half_width + radius, np.abs(y) - half_height + radius
    outside = np.hypot(np.maximum(dx, 0), np.maximum(dy, 0))
    return outside + np.minimum(np.maximum(dx, dy), 0) - radius


def stroke(x: Floats, y: Floats, points: Sequence[Point]) -> Floats:
    """The distance to a line through the points."""
    nearest = np.full(np.broadcast_shapes(x.shape, y.shape), np.inf)
    for (x0, y0), (x1, y1) in pairwise(points):
        dx, dy = x1 - x0, y1 - y0
        along = np.clip(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy), 0, 1)
        nearest = np.minimum(nearest, np.hypot(x - x0 - along * dx, y - y0 - along * dy))
    return nearest


def dome(distances: Floats, radius: float) -> Floats:
    """A rounded profile: 1 at distance 0, and 0 from `radius` on."""
    return np.maximum(1 - (distances / radius) ** 2, 0)


def blurred(values: Floats, texels: float) -> Floats:
    """A Gaussian blur that mirrors at the edges."""
    margin = int(3 * texels)
    kernel = np.exp(-0.5 * (np.arange(-margin, margin + 1) / texels) ** 2)
    values = np.pad(values, margin, mode="symmetric")
    for axis in (0, 1):
        values = np.apply_along_axis(np.convolve, axis, values, kernel / kernel.sum(), "valid")
    return values


def hollows(heights: Floats, texels: float, depth: float) -> Floats:
    """From 0 to 1 as a texel sinks to `depth` below its surroundings."""
    return np.clip((blurred(heights, texels) - heights) / depth, 0, 1)


def relief_normals(heights: Floats, width: float) -> Floats:
    """Unit normals of a height field that is `width` across, in the same units."""
    pixels = normals_from_height(heights[..., None], 1 / width, tiles=False)
    return decode_normals(pixels)
