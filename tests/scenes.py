"""Tiny scenes with known answers, and the measures that tests take of pictures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

import viewer
from viewer.arrays import degrees_between
from viewer.scene import Image, Material, Mesh, Node, Scene, Texture
from viewer.scene.texels import encode_normals

TRUTH = Path(__file__).parent / "data" / "truth"

# Sees x and y from -0.5 to 0.5 at z = 0, which is well inside the square.
HEAD_ON = {"eye": (0, 0, 5), "target": (0, 0, 0), "fov": np.degrees(2 * np.arctan(0.1))}
TRUTH_CAMERA = {"eye": (2, 1.6, 3.9), "target": (0, 0, 0), "size": (320, 320), "filter": "linear"}


def floats(rows):
    return np.array(rows, np.float32)


def unit(vector):
    return np.array(vector) / np.linalg.norm(vector)


def plain_map(texel, **options):
    pixels = encode_normals(np.tile(floats(texel), (2, 2, 1)), np.uint16)
    return Texture(Image("plain", pixels), **options)


def square(material=None, **changes):
    """Two units across and facing +Z, with u along +X and v along +Y."""
    mesh = Mesh(
        "square",
        floats([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]]),
        np.array([[0, 1, 2], [0, 2, 3]], np.uint32),
        material or Material(),
        normals=floats([[0, 0, 1]] * 4),
        uv_sets={0: floats([[0, 0], [1, 0], [1, 1], [0, 1]])},
    )
    return replace(mesh, **changes)


def mapped_square(texel, **changes):
    return square(Material(normal_texture=plain_map(texel)), **changes)


def scene_of(mesh, **node):
    return Scene("test", (Node("node", (mesh,), **node),))


def centre(scene, raw=True, **settings):
    """The middle pixel, seen head on."""
    scene = scene_of(scene) if isinstance(scene, Mesh) else scene
    return viewer.render(scene, raw=raw, **{**HEAD_ON, "size": (5, 5), **settings})[2, 2]


def normals(scene, **settings):
    return viewer.render(scene, raw=True, **{"view": "normal", "size": (96, 96), **settings})


def angles(a, b):
    """Degrees at each pixel, for two raw pictures that must cover nearly the same pixels."""
    both = (a[..., 3] > 0) & (b[..., 3] > 0)
    assert both.sum() > 0.99 * ((a[..., 3] > 0) | (b[..., 3] > 0)).sum() > 0
    return degrees_between(a[both, :3].astype(float), b[both, :3].astype(float))


def reference(name):
    with np.load(TRUTH / f"{name}.npz") as file:
        return np.dstack([file["values"] / 8000, file["mask"]])
