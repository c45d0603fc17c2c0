import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats.builders import saved, write
from tests.formats.fbx_builder import Fbx, layer, square
from viewer.errors import FileError
from viewer.formats import load_scene
from viewer.formats.images.udim import load_normal_map_tiles, tile_files, tile_name
from viewer.scene.surface import normal_map_uvs, prepare
from viewer.scene.udim import with_normal_map_tiles

REDS = {1001: 100, 1002: 120, 1011: 140}
ORIGINS = {1001: (0, 0), 1002: (1, 0), 1011: (0, 1)}
UNIT_SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])


def squares(origins, scale=1):
    """A flat quad at each origin, whose UVs are its positions."""
    points = np.concatenate([UNIT_SQUARE * scale + origin for origin in origins])
    lines = [f"v {x} {y} 0\nvt {x} {y}" for x, y in points]
    lines += [
        "f " + " ".join(f"{n + k}/{n + k}" for k in range(4)) for n in range(1, len(points), 4)
    ]
    return "mtllib m.mtl\nusemtl skin\n" + "\n".join(lines)


def reds_by_origin(scene):
    """Which map each mesh wears, by where the mesh is."""
    return {
        tuple(mesh.positions.min(axis=0)[:2].tolist()): (
            (texture := mesh.material.normal_texture) and int(texture.image.pixels[0, 0, 0])
        )
        for mesh in scene.meshes
    }


EXPECTED = {ORIGINS[tile]: red for tile, red in REDS.items()}


@pytest.fixture
def tiled(load, tmp_path):
    for tile, red in REDS.items():
        write(tmp_path / f"n.{tile}.png", saved(np.full((2, 2, 3), (red, 128, 255), np.uint8)))

    def tiled(statements="norm n.<UDIM>.png", obj=None):
        write(tmp_path / "m.mtl", f"newmtl skin\n{statements}")
        return load(obj or squares(ORIGINS.values()))

    return tiled


@pytest.mark.parametrize("name", ["n.<UDIM>.png", "n.<udim>.png", "n.%(UDIM)d.png"])
def test_each_tile_gets_its_own_image_and_keeps_its_uvs(tiled, name):
    scene = tiled(f"norm -clamp on {name}")
    assert reds_by_origin(scene) == EXPECTED
    assert scene.warnings == ()
    assert [each.normal_texture.image.udim for each in scene.materials] == list(REDS)
    for mesh in scene.meshes:
        assert_array_equal(normal_map_uvs(mesh), mesh.positions[:, :2])
        assert mesh.material.normal_texture.wrap == ("repeat", "repeat")
        assert mesh.quad_starts.tolist() == [0]
        assert mesh.tangents is None


def test_in_fbx(tiled, load):
    fbx = Fbx()
    model = fbx.mesh(
        geometry=square(layer("UV", "UV", UNIT_SQUARE + np.array([1.0, 0]), "ByVertice"))
    )
    fbx.texture(fbx.add("Material", "m", to=model), "NormalMap", "C:\\art\\n.<UDIM>.png")
    assert list(reds_by_origin(load(fbx)).values()) == [REDS[1002]]


def test_the_texture_transform_comes_before_the_choice_of_tile(tiled):
    scene = tiled("norm -o 1 0 n.<UDIM>.png", squares([(0, 0)]))
    assert reds_by_origin(scene) == {(0, 0): REDS[1002]}


def test_colours_may_be_a_set_beside_a_plain_normal_map(tiled):
    scene = tiled("map_Kd n.<UDIM>.png\nnorm n.1002.png")
    assert [m.base_colour_texture.image.pixels[0, 0, 0] for m in scene.materials] == [100, 120, 140]
    assert len(scene.normal_maps) == 1


def test_a_missing_tile_is_a_missing_texture_and_is_watched(tiled, tmp_path):
    scene = tiled(obj=squares([(0, 0), (2, 0)]))
    assert reds_by_origin(scene) == {(0, 0): 100, (2, 0): None}
    assert [(m.name, m.material) for m in scene.missing_textures] == [("n.1003.png", "skin.1003")]
    assert tmp_path / "n.1003.png" in scene.source_files


def test_stray_faces_are_counted(tiled):
    outside = tiled(obj=squares([(0, 0), (-1, 0), (10, 0)]))
    assert reds_by_origin(outside) == {(0, 0): 100, (-1, 0): None}
    assert "4 triangles outside the UDIM grid" in outside.warnings[0]
    assert "2 triangles across the edge" in tiled(obj=squares([(0.25, 0)])).warnings[0]


def test_a_quad_across_two_tiles_stays_whole(tiled):
    (mesh,) = tiled(obj=squares([(0.55, 0)])).meshes
    assert (mesh.material.name, mesh.quad_starts.tolist()) == ("skin.1002", [0])


def test_a_first_tile_stands_for_its_set_only_if_every_tile_in_use_is_there(tiled):
    scene = tiled("norm n.1001.png")
    assert reds_by_origin(scene) == EXPECTED
    assert "first tile of a UDIM set" in scene.warnings[0]
    repeating = tiled("norm n.1001.png", squares([(0, 0), (1, 0), (2, 0)]))
    assert reds_by_origin(repeating) == {(0, 0): 100}


def test_tangents_along_a_seamless_border_are_the_whole_meshs(tiled):
    bent = "mtllib m.mtl\nusemtl skin\nvn 0 0 1\n"
    for u, shear in enumerate((0, 0, 1)):
        bent += f"v {u} {shear} 0\nvt {u} 0\nv {u} {shear + 1} 0\nvt {u} 1\n"
    bent += "f 1/1/1 3/3/1 4/4/1 2/2/1\nf 3/3/1 5/5/1 6/6/1 4/4/1"

    def corner_tangents(scene):
        meshes = (prepare(mesh).mesh for mesh in scene.meshes)
        return np.concatenate([mesh.tangents[mesh.triangles] for mesh in meshes])

    split = tiled(obj=bent)
    assert len(split.meshes) == 2
    assert_allclose(
        corner_tangents(split), corner_tangents(tiled("norm n.1002.png", bent)), atol=1e-6
    )


@pytest.mark.parametrize("own", ["", "norm -clamp on n.1002.png", "norm n.<UDIM>.png"])
def test_a_set_replaces_whatever_the_model_wears(tiled, tmp_path, own):
    images = load_normal_map_tiles(tmp_path / "n.<UDIM>.png")
    images[1003] = images.pop(1011)
    scene = with_normal_map_tiles(tiled(own), images)
    assert reds_by_origin(scene) == EXPECTED | {(0, 1): None}
    assert scene.warnings == (
        "The UDIM set lacks tiles that the UVs use: 1011.",
        "The UDIM set has tiles that no face uses: 1003.",
    )
    assert scene.meshes[1].material.normal_texture.wrap == ("repeat", "repeat")


def test_a_set_opened_alone_is_laid_out_as_its_tiles_are(tiled, tmp_path):
    scene = load_scene(tmp_path / "n.<UDIM>.png")
    assert [node.translation for node in scene.nodes] == [(0, 0, 0), (2, 0, 0), (0, 2, 0)]
    assert len(scene.source_files) == 3
    with pytest.raises(FileError, match=r"has no tiles, such as x\.1001\.png"):
        load_scene(tmp_path / "x.<UDIM>.png")


def test_tiles_may_be_named_by_their_axes(tmp_path):
    assert tile_name("n_<UVTILE>.png", 1012) == "n_u2_v2.png"
    path = write(tmp_path / "n_u2_v2.png", b"")
    assert tile_files(tmp_path / "n_<UVTILE>.png") == {1012: path}
