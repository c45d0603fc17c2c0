from dataclasses import replace

import numpy as np

from tests.scenes import centre, floats, square
from viewer.gpu.ordering import outermost_first
from viewer.scene import Material

RED, BLUE = (1, 0, 0, 0.5), (0, 0, 1, 0.5)


def layers(heights, colours, material=None):
    """Squares that face +Z, in one mesh."""
    one = square(material)
    return replace(
        one,
        positions=np.concatenate([one.positions + floats([0, 0, z]) for z in heights]),
        triangles=np.concatenate([one.triangles + 4 * n for n in range(len(heights))]),
        normals=np.tile(one.normals, (len(heights), 1)),
        uv_sets={},
        colours=floats(colours).repeat(4, axis=0),
    )


def test_outer_triangles_come_first_and_coplanar_ones_keep_their_order():
    mesh = layers([-1, 1, 0, 1], [RED] * 4)
    assert np.array_equal(outermost_first(mesh), mesh.triangles[[2, 3, 6, 7, 4, 5, 0, 1]])


def test_blended_triangles_are_drawn_in_the_files_order():
    mesh = layers([0, 1], [RED, BLUE], Material(alpha_mode="blend", unlit=True))
    red, _, blue, _ = centre(mesh, raw=False, size=(100, 100))
    assert blue > red + 30
