"""KTX2 with a Basis Universal payload (ETC1S or UASTC): the top level of the first face."""

import struct

from viewer.arrays import Pixels
from viewer.formats.isolation import run_isolated
from viewer.formats.problems import DamagedError, ReadError, require_decoder
from viewer.scene.normal_maps import is_grey, is_swizzled

_HEADER = struct.Struct("<12xI4xII")  # Vulkan format, width, height


def size(data: bytes) -> tuple[int, int]:
    if len(data) < _HEADER.size:
        raise DamagedError("it ends inside its header")
    vulkan_format, width, height = _HEADER.unpack_from(data)
    if vulkan_format != 0:
        raise ReadError("is a KTX2 file without Basis Universal compression. Save it as PNG.")
    return width, height


def decode(data: bytes) -> Pixels:
    require_decoder("opengl_basisu", "opengl-basisu==0.1.0a2", "KTX2")
    width, height = size(data)
    pixels = run_isolated(_transcode, data, what="KTX2", result_bytes=4 * width * height)
    # Basis keeps a two-channel map's x in all of RGB, and its y in alpha.
    return pixels[..., ::3] if is_swizzled(pixels) and is_grey(pixels) else pixels


def _transcode(data: bytes) -> Pixels:
    import opengl_basisu

    texture = opengl_basisu.open(data)
    return texture.transcode(opengl_basisu.Target.RGBA8).data[..., : 4 if texture.has_alpha else 3]
