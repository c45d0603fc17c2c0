import pytest

from tests.formats.builders import Gltf, write
from viewer.errors import FileError
from viewer.formats import load_scene


@pytest.fixture
def gltf():
    return Gltf()


@pytest.fixture
def load(tmp_path):
    """Loads a builder, or text or bytes saved under some name."""

    def load(content, name="model.obj", **options):
        if isinstance(content, Gltf):
            content, name = content.glb(), "model.glb"
        elif not isinstance(content, str | bytes):
            content, name = content.encode(), "model.fbx"
        return load_scene(write(tmp_path / name, content), **options)

    return load


@pytest.fixture
def refusal(load):
    """The cause given for a file that must be refused."""

    def refusal(*arguments, **options):
        with pytest.raises(FileError) as caught:
            load(*arguments, **options)
        assert "\n" not in str(caught.value)
        return caught.value.cause

    return refusal
