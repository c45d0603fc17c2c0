"""A sphere under the built-in bricks: a tiling map, which any tangent frame shows well."""

import numpy as np

from assets.parts.paint import Canvas, Finish, hollows
from viewer.scene import Mesh
from viewer.scene.builtin_maps import brickwork, builtin_map, smoothstep, tiling_noise
from viewer.scene.patches import mesh_from
from viewer.scene.shapes import sphere
from viewer.scene.texels import decode_normals, to_floats

_CLAYS = ("b5573a", "a84a32", "c06a45", "9a4230", "b04f34", "c47850", "8c4033")
_MORTAR = Finish("c9bfae", roughness=0.95)


def brick_sphere() -> Mesh:
    wall = brickwork()
    size = len(wall.heights)
    clays = np.random.RandomState(4).randint(len(_CLAYS), size=wall.bricks.max() + 1)[wall.bricks]
    canvas = Canvas(wall.heights.shape, _MORTAR)
    for index, colour in enumerate(_CLAYS):
        canvas.paint((clays == index) * smoothstep(0.02, 0.25, wall.rise), Finish(colour, 0.58))
    blotches, grain = tiling_noise(size, 14, seed=5), tiling_noise(size, 120, seed=6)
    canvas.mottle(0.045 * blotches + 0.035 * grain, 0.05 * blotches)
    canvas.occlude(0.5 * hollows(wall.heights, 4, depth=0.004))
    pixels = builtin_map("bricks").pixels
    material = canvas.material(
        "bricks", decode_normals(pixels), "repeat", to_floats(pixels[..., 3])
    )
    return mesh_from("brick sphere", sphere(rings=32), material)
