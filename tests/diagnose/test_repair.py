"""Repairs and conversions, against the undamaged bakes."""

from dataclasses import replace

import numpy as np
import pytest

import viewer
from tests.diagnose import planting
from tests.diagnose.planting import (
    TANGENT_FAULTS,
    TRUTH,
    bake,
    bare,
    hills,
    map_of,
    scene_of,
    with_meshes,
    with_pixels,
)
from viewer.arrays import degrees_between
from viewer.diagnose import check_scene, convert, repair_scene
from viewer.formats.images import load_image
from viewer.scene import Image, Mesh
from viewer.scene.texels import decode_normals

HARD_ISLANDS = np.s_[4:-4, 4:336]


def degrees_apart(a, b):
    return degrees_between(decode_normals(a), decode_normals(b))


def corner_tangents(scene):
    (mesh,) = scene.meshes
    return mesh.tangents[mesh.triangles]


def test_a_clean_bake_is_left_alone():
    repair = repair_scene(bake("mirrored"))
    assert repair.changes == repair.remaining == ()
    assert repair.scene.meshes == bake("mirrored").meshes


@pytest.mark.parametrize("depth", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize(
    ("plant", "limit"),
    [
        (planting.green_inverted, 0.001),
        (planting.srgb_applied, 0.4),
        (planting.srgb_removed, 0.4),
        (planting.blue_emptied, 0.05),
        (planting.swizzled, 0.05),
        (planting.shortened, 0.4),
    ],
)
def test_a_map_is_repaired_at_its_own_depth(plant, limit, depth):
    repair = repair_scene(bare(plant(hills(depth=depth))))
    assert map_of(repair.scene).dtype == depth
    assert degrees_apart(map_of(repair.scene), hills(depth=depth)).mean() < limit
    assert (len(repair.applied), repair.remaining) == (1, ())


@pytest.mark.parametrize("plant", [planting.green_inverted, planting.srgb_applied])
def test_alpha_survives(plant):
    alpha = hills()[..., :1]
    mended = map_of(repair_scene(bare(np.dstack([plant(hills()), alpha]))).scene)
    assert np.array_equal(mended[..., 3:], alpha)


@pytest.mark.parametrize("convention", ["opengl", "directx"])
def test_heights_become_normals_of_the_convention_asked_for(convention):
    repair = repair_scene(with_pixels(bake("globe"), planting.greyed), convention)
    assert check_scene(repair.scene).maps[0].convention == convention
    assert map_of(repair.scene).dtype == np.uint8


@pytest.mark.parametrize("y_up", [False, True])
def test_blenders_object_space_bake_becomes_its_tangent_space_bake(y_up):
    pixels = load_image(TRUTH / "hard-object-space.png").pixels[..., :3]
    if y_up:
        pixels = np.dstack([pixels[..., 0], pixels[..., 2], 255 - pixels[..., 1]])
    repair = repair_scene(with_pixels(bake("hard"), lambda _: pixels))
    errors = degrees_apart(map_of(repair.scene), map_of(bake("hard")))[HARD_ISLANDS]
    assert np.median(errors) < 0.5
    assert repair.remaining == ()


@pytest.mark.parametrize("fault", [*TANGENT_FAULTS, "signs lost", "absent"])
def test_tangents_come_back_as_blender_wrote_them(fault):
    others = {"signs lost": planting.signs_lost, "absent": lambda m: replace(m, tangents=None)}
    plant = others.get(fault) or TANGENT_FAULTS[fault][1]
    repair = repair_scene(with_meshes(bake("mirrored"), plant), force=["tangents-absent"])
    ours, blenders = corner_tangents(repair.scene), corner_tangents(bake("mirrored"))
    assert np.array_equal(ours[..., 3], blenders[..., 3])
    assert degrees_between(ours[..., :3], blenders[..., :3]).max() < 0.1
    assert repair.remaining == ()


def test_custom_tangents_are_replaced_only_on_request():
    custom = with_meshes(bake("globe"), planting.turned)
    kept = repair_scene(with_meshes(custom, planting.signs_negated))
    assert np.allclose(corner_tangents(kept.scene), corner_tangents(custom), atol=1e-3)
    assert [finding.code for finding in kept.remaining] == ["tangents-not-mikktspace"]
    replaced = repair_scene(custom, replace_tangents=True)
    assert np.allclose(corner_tangents(replaced.scene), corner_tangents(bake("globe")), atol=1e-3)


def fold(last_sign):
    return Mesh(
        "fold",
        np.float32([[-1, 0, 0], [0, 0, 0], [0, 1, 0], [1, 0, 0]]),
        np.uint32([[0, 1, 2], [1, 3, 2]]),
        normals=np.tile(np.float32([0, 0, 1]), (4, 1)),
        tangents=np.float32([[1, 0, 0, 1]] * 3 + [[-1, 0, 0, last_sign]]),
        uv_sets={0: np.float32([[0, 0], [1, 0], [1, 1], [0, 0]])},
    )


def test_a_vertex_shared_across_a_mirror_line_is_split_when_lost_signs_are_restored():
    signs = corner_tangents(repair_scene(scene_of(fold(1), hills())).scene)[..., 3]
    assert signs.tolist() == [[1, 1, 1], [-1, -1, -1]]


def test_a_face_with_both_signs_is_noted_and_left_as_it_was_baked():
    scene = scene_of(fold(-1), hills())
    assert "1 face" in planting.finding(scene, "uv-mirrored").fix
    assert repair_scene(scene).changes == ()
    signs = corner_tangents(repair_scene(scene, replace_tangents=True).scene)[..., 3]
    assert signs.tolist() == [[1, 1, 1], [-1, -1, -1]]


def test_an_unknown_engine_is_refused():
    with pytest.raises(viewer.SettingsError, match="Did you mean 'godot'"):
        repair_scene(bake("hard"), engine="godo")


def test_opengl_and_directx_convert_exactly_and_a_wrong_source_is_doubted():
    image = Image("hills", hills(depth=np.uint16))
    directx = convert(image, "opengl", "directx")
    assert np.array_equal(directx.pixels[..., 1], 65535 - image.pixels[..., 1])
    assert directx.warnings == ()
    assert "looks like OpenGL" in convert(image, "directx", "opengl").warnings[0]


def test_a_tangent_space_bake_becomes_blenders_object_space_bake():
    converted = convert(
        Image("hard", map_of(bake("hard"))), "opengl", "object", mesh=bake("hard"), z_up=True
    )
    blenders = load_image(TRUTH / "hard-object-space.png").pixels
    assert np.median(degrees_apart(converted.pixels, blenders)[HARD_ISLANDS]) < 0.5


def test_a_ramp_of_heights_becomes_its_slope():
    ramp = np.tile(np.linspace(0, 1, 101, dtype="f4")[::-1, None, None], (1, 100, 1))
    pixels = convert(Image("ramp", ramp), "height", "opengl", height=1).pixels
    assert degrees_between(decode_normals(pixels), np.array([0, -1, 1.0])).max() < 0.01


def test_object_space_warns_of_stacked_islands_and_needs_a_mesh():
    image = Image("mirrored", map_of(bake("mirrored")))
    assert "overlap" in convert(image, "opengl", "object", mesh=bake("mirrored")).warnings[0]
    with pytest.raises(viewer.SettingsError, match="--mesh"):
        convert(image, "opengl", "object")


def test_an_object_space_map_on_mirrored_uvs_is_converted_from_the_half_that_it_fits():
    scene = bake("mirrored")
    in_object_space = convert(Image("map", map_of(scene)), "opengl", "object", mesh=scene).pixels
    repair = repair_scene(with_pixels(scene, lambda _: in_object_space))
    (mesh,) = scene.meshes
    columns, rows = (mesh.uv_sets[0][mesh.triangles].mean(axis=1) * (1, -1) % 1 * 512).astype(int).T
    assert np.median(degrees_apart(map_of(repair.scene), map_of(scene))[rows, columns]) < 0.5
    assert repair.remaining == ()
