"""Turns a repair into the bytes of a file."""

from pathlib import Path

from viewer.arrays import Pixels
from viewer.diagnose.repair.repair import Repair
from viewer.errors import FileError
from viewer.formats.files import read_file
from viewer.formats.gltf.exporting import exported_glb
from viewer.formats.gltf.patching import patched_glb
from viewer.formats.images import encode_image
from viewer.scene import Scene
from viewer.text import counted

_EIGHT_BIT_SUFFIXES = (".jpg", ".jpeg", ".tga", ".bmp", ".webp")


def repaired_file(
    original: Scene, repair: Repair, output: Path, *, allow_outside: bool = False
) -> tuple[bytes, list[str]]:
    """A GLB, or the repaired map alone if `output` names an image; and what that leaves out."""
    if output.suffix.lower() != ".glb":
        return _map_alone(original, repair, output)
    if original.file_format == "image":
        raise FileError(output, "would be a model, but the input is an image. Name a .png instead.")
    if original.file_format == "gltf" and original.path:
        maps = repair.maps.values()
        return patched_glb(original.path, repair.meshes, maps, allow_outside=allow_outside), []
    losses = [
        "The GLB holds the FBX file's meshes and materials, but no rig or animation. "
        "To keep those, write only the repaired map, with -o NAME.png."
    ]
    return exported_glb(repair.scene), losses if original.file_format == "fbx" else []


def image_file(pixels: Pixels, output: Path) -> tuple[bytes, list[str]]:
    """The image in the format that `output` names, and what that format costs it."""
    suffix, losses = output.suffix.lower(), []
    if suffix in (".jpg", ".jpeg"):
        losses.append("JPEG damages normal maps. Write a .png unless size matters more.")
    elif suffix in _EIGHT_BIT_SUFFIXES and pixels.itemsize > 1:
        losses.append(f"A {suffix} file has only 8 bits a channel. Write a .png to keep 16.")
    return encode_image(pixels, suffix), losses


def _map_alone(original: Scene, repair: Repair, output: Path) -> tuple[bytes, list[str]]:
    textures = filter(None, (material.normal_texture for material in original.materials))
    maps = list(dict.fromkeys(texture.image for texture in textures))
    if len(maps) != 1:
        count = counted(len(maps), "normal map")
        raise FileError(
            output, f"can hold one map, but the model has {count}. Name a .glb instead."
        )
    image = repair.maps.get(maps[0], maps[0].as_stored)
    if image.path and image.path.suffix.lower() == output.suffix.lower():
        data, losses = read_file(image.path), list[str]()  # nothing was changed
    else:
        data, losses = image_file(repair.maps.get(maps[0], maps[0]).pixels, output)
    if repair.meshes:
        losses.append("Only the map was written. For the changes to the meshes, write a .glb.")
    return data, losses
