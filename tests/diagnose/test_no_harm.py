"""Whatever is wrong with a bake, `fix` never leaves it further from the sound one."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import viewer
from tests.diagnose import planting
from tests.diagnose.planting import (
    BAKE_FAULTS,
    MAP_FAULTS,
    TANGENT_FAULTS,
    bake,
    flat_bake,
    map_of,
    with_meshes,
    with_pixels,
)
from viewer.diagnose import repair_scene

BAKES = ["hard", "part", "mirrored", "sheared", "flat"]
ROUNDING = 0.15  # degrees that storing new normals in 8 bits can add


def in_map(change):
    return lambda scene: with_pixels(scene, change)


def in_mesh(change):
    return lambda scene: with_meshes(scene, change)


FAULTS = {
    **{name: in_map(plant) for name, (_, plant) in (MAP_FAULTS | BAKE_FAULTS).items()},
    **{name: in_mesh(plant) for name, (_, plant) in TANGENT_FAULTS.items()},
    "signs lost": in_mesh(planting.signs_lost),
    "tangents turned": in_mesh(planting.turned),
    "made flat": in_mesh(planting.flat_shaded),
    "no normals": in_mesh(planting.without_normals),
    "unpadded": planting.unpadded,
    "one side's green": planting.one_side_inverted,
    "flat spots": in_map(planting.spotted((0.5, 0.5, 1))),
    "backward spots": in_map(planting.spotted((0.5, 0.5, 0))),
    "another map": in_map(lambda _: map_of(bake("globe"))),
    "slid": in_map(lambda pixels: np.roll(pixels, (90, 50), axis=(0, 1))),
}


def sound(name):
    return flat_bake() if name == "flat" else bake(name)


def error(scene, name):
    """Seen from two opposite corners, with the file's own tangents, faults and all."""
    camera = {"size": (96, 96), "filter": "linear"}
    sides = [viewer.compare(scene, sound(name), orbit=o, **camera) for o in ((35, 30), (215, -30))]
    return np.mean([side["mean"] for side in sides])


@settings(max_examples=40)
@given(st.sampled_from(BAKES), st.sampled_from(list(FAULTS)), st.booleans())
def test_a_planted_fault_is_never_worse_after_the_repair(gl, name, fault, is_directx):
    scene = with_pixels(sound(name), planting.green_inverted) if is_directx else sound(name)
    faulty = FAULTS[fault](scene)
    assert error(repair_scene(faulty).scene, name) <= error(faulty, name) + ROUNDING


@pytest.mark.parametrize("name", [*BAKES, "globe", "hard-no-tangents"])
def test_a_sound_bake_comes_out_as_it_went_in(name):
    repair = repair_scene(sound(name))
    assert (repair.changes, repair.scene.meshes) == ((), sound(name).meshes)


def half_collapsed(mesh):
    return replace(planting.half_collapsed(mesh), tangents=mesh.tangents)


@pytest.mark.parametrize("spoil", [half_collapsed, lambda mesh: mesh])
def test_repairing_a_cancelling_pair_negates_even_the_signs_that_cannot_be_judged(spoil):
    sound_mesh = with_meshes(bake("mirrored"), spoil)
    pair = with_pixels(with_meshes(sound_mesh, planting.signs_negated), planting.green_inverted)
    repaired = repair_scene(pair).scene
    assert np.array_equal(map_of(repaired), map_of(sound_mesh))
    for new, old in zip(repaired.meshes, sound_mesh.meshes, strict=True):
        assert np.array_equal(new.tangents[new.triangles], old.tangents[old.triangles])
