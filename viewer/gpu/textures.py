"""Uploads images when they are first needed, in the form that their use calls for."""

import logging
from typing import Literal
from weakref import WeakKeyDictionary

import moderngl
import numpy as np

from viewer.arrays import Floats, Pixels
from viewer.errors import GraphicsError
from viewer.gpu.device import Device
from viewer.scene import Image, Texture
from viewer.scene.texels import from_floats, to_floats

# "precise" is 16 bits: drivers may filter an 8-bit texture in 8 bits, which costs 0.2 degrees.
Encoding = Literal["colour", "data", "precise"]

_GL_RGB16, _GL_SRGB8, _GL_SRGB8_ALPHA8 = 0x8054, 0x8C41, 0x8C43
_DTYPES = {"uint8": "f1", "uint16": "nu2", "float32": "f4"}
_MINIFIERS = {
    "trilinear": moderngl.LINEAR_MIPMAP_LINEAR,
    "linear": moderngl.LINEAR,
    "nearest": moderngl.NEAREST,
}
_TABLE_WIDTH = 4096

_log = logging.getLogger(__name__)


class Textures:
    def __init__(self, device: Device) -> None:
        self._device = device
        self._uploaded: WeakKeyDictionary[Image, dict[Encoding, moderngl.Texture]]
        self._uploaded = WeakKeyDictionary()
        self._samplers: dict[tuple[int, int, bool, bool], moderngl.Sampler] = {}

    def bind(self, unit: int, texture: Texture, encoding: Encoding, filtering: str) -> None:
        self.get(texture.image, encoding, mipmaps=filtering == "trilinear").use(unit)
        self._sampler(texture, filtering).use(unit)

    def get(self, image: Image, encoding: Encoding, mipmaps: bool) -> moderngl.Texture:
        if encoding == "precise" and image.pixels.dtype != np.uint8:
            encoding = "data"  # which keeps its depth already
        forms = self._uploaded.setdefault(image, {})
        if encoding not in forms:
            forms[encoding] = self._upload(image, encoding)
        uploaded = forms[encoding]
        if mipmaps and uploaded.filter[0] != moderngl.LINEAR_MIPMAP_LINEAR:
            uploaded.build_mipmaps()  # which also sets that filter
        return uploaded

    def _upload(self, image: Image, encoding: Encoding) -> moderngl.Texture:
        pixels = _as_rgb_or_rgba(image.pixels)
        while not (uploaded := self._try_upload(pixels, encoding)):
            if max(pixels.shape[:2]) == 1:
                raise GraphicsError(f"{image.name}: the GPU has no memory left for it.")
            pixels = _halved(pixels)
        if uploaded.size != image.size:
            sizes = ["{}x{}".format(*size) for size in (image.size, uploaded.size)]
            _log.warning("%s: %s is more than this GPU allows; shown at %s.", image.name, *sizes)
        return uploaded

    def _try_upload(self, pixels: Pixels, encoding: Encoding) -> moderngl.Texture | None:
        height, width, channels = pixels.shape
        if max(height, width) > self._device.largest_texture:
            return None
        internal_format = _GL_RGB16 if encoding == "precise" else None
        if encoding == "colour" and pixels.dtype.kind != "f":  # floats are linear already
            internal_format = _GL_SRGB8_ALPHA8 if channels == 4 else _GL_SRGB8
        uploaded = self._device.context.texture(
            (width, height),
            channels,
            np.ascontiguousarray(pixels),
            dtype=_DTYPES[pixels.dtype.name],
            internal_format=internal_format,
        )
        return None if self._device.ran_out_of_memory() else uploaded

    def _sampler(self, texture: Texture, filtering: str) -> moderngl.Sampler:
        magnifier = (
            moderngl.NEAREST if texture.nearest or filtering == "nearest" else moderngl.LINEAR
        )
        filters = _MINIFIERS[filtering], magnifier
        repeat_x, repeat_y = (wrap == "repeat" for wrap in texture.wrap)
        key = *filters, repeat_x, repeat_y
        if key not in self._samplers:
            self._samplers[key] = self._device.context.sampler(repeat_x, repeat_y, filter=filters)
        return self._samplers[key]


def upload_table(device: Device, entries: Floats) -> moderngl.Texture:
    """(N, 2 or 4) floats, for `table_entry` in shaders/skinning/tables.glsl."""
    count, channels = entries.shape
    width = min(count, _TABLE_WIDTH)
    rows = np.zeros((-(-count // width), width, channels), np.float32)
    rows.reshape(-1, channels)[:count] = entries
    if len(rows) > device.largest_texture:
        raise GraphicsError(f"{device.description} cannot hold {count:,} skin weights.")
    table = device.context.texture((width, len(rows)), channels, rows, dtype="f4")
    table.filter = moderngl.NEAREST, moderngl.NEAREST
    return table


def _as_rgb_or_rgba(pixels: Pixels) -> Pixels:
    if pixels.shape[2] == 1:
        return np.repeat(pixels, 3, axis=2)
    return np.pad(pixels, ((0, 0), (0, 0), (0, 1))) if pixels.shape[2] == 2 else pixels


def _halved(pixels: Pixels) -> Pixels:
    """Each 2x2 block's mean; a last odd row or column is dropped."""
    height, width = (max(side // 2, 1) for side in pixels.shape[:2])
    rows, columns = (range(min(side, 2)) for side in pixels.shape[:2])
    corners = [pixels[y::2, x::2][:height, :width] for y in rows for x in columns]
    return from_floats(np.asarray(sum(map(to_floats, corners))) / len(corners), pixels.dtype)
