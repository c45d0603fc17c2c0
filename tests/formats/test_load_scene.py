import os
import subprocess
import sys

import pytest
from numpy.testing import assert_allclose

from tests.formats.builders import dome, saved, write
from viewer.errors import FileError
from viewer.formats import load_scene


def test_a_bare_image_is_the_normal_map_of_a_plane(load, tmp_path):
    scene = load(saved(dome()), "bricks.png")
    assert (scene.file_format, scene.source_files) == ("image", (tmp_path / "bricks.png",))
    assert_allclose(scene.materials[0].normal_texture.image.pixels, dome())


def test_content_overrules_the_suffix(gltf, load):
    assert load(gltf.glb(), "model.obj").file_format == "gltf"


def test_progress_rises_to_one(gltf, load):
    gltf.material(normalTexture=gltf.texture(saved(dome())))
    fractions = []
    load(gltf, progress=lambda _, fraction: fractions.append(fraction))
    assert fractions == sorted(fractions)
    assert (fractions[0], fractions[-1]) == (0, 1)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.glb", "", "is empty"),
        ("a.glb", "version https://git-lfs.github.com/spec/v1\n", "git lfs pull"),
        ("a.glb", "\n<!DOCTYPE html>", "is a web page"),
        ("a.glb", "words", "is not glTF"),
        ("a.obj", b"\x64\x86\3\0\0\0\0\0code", "has no OBJ faces"),
        ("a.fbx", "words", "neither binary nor ASCII FBX"),
        ("a.png", "words", "is not a PNG"),
        ("a.zip", b"PK\3\4", "Unpack it"),
        ("a.blend", "BLENDER", "Export it as GLB"),
    ],
)
def test_foreign_files(refusal, name, content, cause):
    assert cause in refusal(content, name)


def test_only_regular_files_are_read(tmp_path):
    causes = {tmp_path: "is a folder", tmp_path / "gone.glb": "was not found"}
    if hasattr(os, "mkfifo"):
        os.mkfifo(tmp_path / "pipe.glb")
        causes[tmp_path / "pipe.glb"] = "is not a regular file"
    for path, cause in causes.items():
        with pytest.raises(FileError, match=cause):
            load_scene(path)


def test_text_from_a_file_cannot_drive_a_terminal(gltf, load):
    gltf.material(normalTexture=gltf.texture("\x1b[2J\n" + "x" * 999))
    (warning,) = load(gltf).warnings
    assert warning.isprintable()
    assert len(warning) < 250


def test_a_glb_of_pngs_loads_no_other_reader_nor_pillow(gltf, tmp_path):
    gltf.material(normalTexture=gltf.texture(saved(dome())))
    script = "import sys, viewer.formats as f; f.load_scene(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", script, write(tmp_path / "a.glb", gltf.glb())]
    modules = set(subprocess.check_output(command, text=True).split())
    assert "imagecodecs" in modules
    assert not modules & {"PIL", "DracoPy", "viewer.formats.obj", "viewer.formats.fbx"}
