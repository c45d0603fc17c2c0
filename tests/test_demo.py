import numpy as np
import pytest

import viewer
from assets.make_demo import demo_nodes
from assets.parts.glb import encode_glb
from viewer.arrays import degrees_between
from viewer.diagnose import check_scene
from viewer.resources import DEMO_MODEL
from viewer.scene import Material, Texture
from viewer.scene.builtin_maps import builtin_map
from viewer.scene.pose import pose
from viewer.scene.shapes import shape_scene
from viewer.settings import SETTINGS


def test_the_demo_is_small_and_is_what_its_script_makes(tmp_path):
    assert DEMO_MODEL.stat().st_size < 2_000_000
    (tmp_path / "again.glb").write_bytes(encode_glb(demo_nodes()))
    again = viewer.load(tmp_path / "again.glb")
    for stored, made in zip(viewer.load().meshes, again.meshes, strict=True):
        assert np.allclose(stored.positions, made.positions, atol=1e-6)
        if texture := stored.material.normal_texture:
            assert np.allclose(
                texture.image.pixels, made.material.normal_texture.image.pixels, 0, 1
            )


@pytest.mark.parametrize("shape", [None, *SETTINGS["shape"].kind.choices])
def test_the_demo_and_the_shapes_are_clean_assets(shape):
    bricks = Material(normal_texture=Texture(builtin_map("bricks")))
    findings = check_scene(shape_scene(shape, bricks) if shape else viewer.load()).findings
    assert [each.code for each in findings if each.severity != "info"] == []


@pytest.mark.parametrize(
    ("tbn", "least", "most"), [("vertex", 0, 0.3), ("qtangent", 0, 0.3), ("derivative", 10, 30)]
)
def test_the_crate_is_flat_only_in_the_frame_it_was_baked_for(gl, tbn, least, most):
    scene = viewer.load()
    (crate,) = (each for each in pose(scene).placements if each.mesh.name.startswith("crate"))
    world_from_object = crate.world_from_object[0]
    eye, target = (world_from_object[:3] @ [0, 0.5, z, 1] for z in (3, 0))
    view = {"eye": eye, "target": target, "fov": 5, "size": (64, 16)}  # bare panel, above the name
    normals = viewer.render(scene, raw=True, view="normal", tbn=tbn, **view)[..., :3]
    assert least <= degrees_between(normals, world_from_object[:3, 2]).mean() < most
