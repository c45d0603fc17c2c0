"""Plants one known fault in a clean scene, without using the code that finds it."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from viewer.diagnose import check_scene
from viewer.formats import load_scene
from viewer.scene import Image, Material, Mesh, Node, Scene, Texture
from viewer.scene.normal_maps import as_normal_map
from viewer.scene.texels import from_floats, to_floats

TRUTH = Path(__file__).parents[1] / "data" / "truth"


@cache
def bake(name):
    return load_scene(TRUTH / f"{name}.glb")


def alarms(scene, convention=None):
    return [finding.code for finding in check_scene(scene, convention).alarms]


def finding(scene, code):
    (found,) = (each for each in check_scene(scene).findings if each.code == code)
    return found


def map_of(scene):
    return scene.materials[0].normal_texture.image.as_stored.pixels


def with_meshes(scene, change):
    changed = {mesh: change(mesh) for mesh in scene.meshes}
    nodes = (replace(node, meshes=tuple(map(changed.get, node.meshes))) for node in scene.nodes)
    return replace(scene, nodes=tuple(nodes))


def with_pixels(scene, change, file_format="png"):
    @cache
    def changed(image):
        pixels = change(image.pixels)
        return as_normal_map(Image(image.name, pixels, None, file_format, image.source_index))

    def with_map(mesh):
        if (texture := mesh.material.normal_texture) is None:
            return mesh
        texture = replace(texture, image=changed(texture.image))
        return replace(mesh, material=replace(mesh.material, normal_texture=texture))

    return with_meshes(scene, with_map)


def scene_of(mesh, pixels):
    material = Material("surface", normal_texture=Texture(as_normal_map(Image("map", pixels))))
    return Scene("built", (Node("node", (replace(mesh, material=material),)),), file_format="gltf")


def bare(pixels):
    scene = scene_of(Mesh("unused", np.eye(3, dtype="f4"), np.uint32([[0, 1, 2]])), pixels)
    return replace(scene, file_format="image")


def hills(side=128, depth=np.uint8, wavelength=24, steepness=0.5):
    """The exact green-up normals of a sum of waves."""
    v, u = np.mgrid[side:0:-1, :side]
    x, y = np.zeros((2, side, side))
    for angle, phase in np.random.default_rng(1).uniform(0, 2 * np.pi, (8, 2)):
        wave = np.cos((u * np.cos(angle) + v * np.sin(angle)) * 2 * np.pi / wavelength + phase)
        x, y = x - wave * np.cos(angle), y - wave * np.sin(angle)
    normals = np.stack([x * steepness / 3, y * steepness / 3, np.ones_like(x)], axis=-1)
    return from_floats(normals / np.linalg.norm(normals, axis=-1, keepdims=True) / 2 + 0.5, depth)


def on_floats(change):
    return lambda pixels: from_floats(change(to_floats(pixels[..., :3])), pixels.dtype)


@on_floats
def green_inverted(rgb):
    return rgb * (1, -1, 1) + (0, 1, 0)


@on_floats
def srgb_applied(rgb):
    return np.where(rgb < 0.0031308, 12.92 * rgb, 1.055 * np.abs(rgb) ** (1 / 2.4) - 0.055)


@on_floats
def srgb_removed(rgb):
    return np.where(rgb < 0.04045, rgb / 12.92, np.abs((rgb + 0.055) / 1.055) ** 2.4)


@on_floats
def blue_emptied(rgb):
    return rgb * (1, 1, 0)


@on_floats
def swizzled(rgb):
    return np.stack([np.ones_like(rgb[..., 0]), rgb[..., 1], rgb[..., 1], rgb[..., 0]], axis=-1)


@on_floats
def greyed(rgb):
    return rgb[..., [0, 0, 0]]


@on_floats
def browned(rgb):
    return rgb[..., :1] * (0.9, 0.6, 0.3) + (0.1, 0.05, 0)


@on_floats
def shortened(rgb):
    return (rgb - 0.5) * 0.7 + 0.5


def with_tangents(change):
    def changed(mesh):
        if mesh.tangents is None:
            return mesh
        tangents = mesh.tangents.copy()
        change(tangents, mesh.normals)
        return replace(mesh, tangents=tangents)

    return changed


@with_tangents
def signs_negated(tangents, normals):
    tangents[:, 3] *= -1


@with_tangents
def signs_lost(tangents, normals):
    tangents[:, 3] = 1


@with_tangents
def signs_zeroed(tangents, normals):
    tangents[:, 3] = 0


@with_tangents
def some_zeroed(tangents, normals):
    tangents[::7, :3] = 0


@with_tangents
def some_nan(tangents, normals):
    tangents[::5] = np.nan


@with_tangents
def some_parallel(tangents, normals):
    tangents[::6, :3] = normals[::6]


@with_tangents
def turned(tangents, normals, angle=np.pi / 9):
    along = tangents[:, :3]
    tangents[:, :3] = along * np.cos(angle) + np.cross(normals, along) * np.sin(angle)


def normals_negated(mesh):
    return replace(mesh, normals=-mesh.normals)


def inside_out(mesh):
    """As Blender's Flip and a fresh export leave it."""
    return replace(mesh, normals=-mesh.normals, triangles=mesh.triangles[:, ::-1], tangents=None)


def without_uvs(mesh):
    return replace(mesh, uv_sets={})


def half_collapsed(mesh):
    upper = mesh.positions[:, 1:2] > np.median(mesh.positions[:, 1])
    uv_sets = {key: np.where(upper, np.float32(0.5), uvs) for key, uvs in mesh.uv_sets.items()}
    return replace(mesh, uv_sets=uv_sets, tangents=None)


def tube(sides=12, split=True, hard=False):
    """An open tube, unwrapped along u. Unless `split`, its last faces return to u = 0."""
    turns = (np.arange(sides)[:, None] + (0, 1, 1, 0)) / sides
    heights = np.tile([0.0, 0, 1, 1], (sides, 1))

    def around(turns):
        return np.stack([np.sin(2 * np.pi * turns), 0 * turns, np.cos(2 * np.pi * turns)], axis=-1)

    positions = around(turns % 1) + heights[..., None] * (0, 2, 0)
    normals = around(turns * 0 + turns.mean(axis=1, keepdims=True) if hard else turns % 1)
    uvs = np.stack([turns if split else turns % 1, heights], axis=-1)
    triangles = np.arange(sides)[:, None, None] * 4 + [[0, 1, 2], [0, 2, 3]]
    return Mesh(
        "tube",
        np.float32(positions.reshape(-1, 3)),
        np.uint32(triangles.reshape(-1, 3)),
        normals=np.float32(normals.reshape(-1, 3)),
        uv_sets={0: np.float32(uvs.reshape(-1, 2))},
    )


MAP_FAULTS = {
    "green inverted": ("green-inverted", green_inverted),
    "sRGB applied": ("map-gamma", srgb_applied),
    "sRGB removed": ("map-gamma", srgb_removed),
    "blue emptied": ("map-two-channel", blue_emptied),
    "swizzled": ("map-two-channel", swizzled),
    "greyed": ("map-is-height", greyed),
    "browned": ("map-not-normals", browned),
    "shortened": ("map-not-unit", shortened),
}
TANGENT_FAULTS = {
    "signs negated": ("tangent-sign", signs_negated),
    "signs zeroed": ("tangents-invalid", signs_zeroed),
    "some zero": ("tangents-invalid", some_zeroed),
    "some NaN": ("tangents-invalid", some_nan),
    "some parallel": ("tangents-invalid", some_parallel),
}
MESH_FAULTS = TANGENT_FAULTS | {
    "turned": ("tangents-not-mikktspace", turned),
    "normals negated": ("normals-inverted", normals_negated),
    "no UVs": ("uv-missing", without_uvs),
    "half collapsed": ("uv-degenerate", half_collapsed),
}
