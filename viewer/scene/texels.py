"""Conversions between stored pixels and the normals they encode."""

import numpy as np
from numpy.typing import DTypeLike

from viewer.arrays import Floats, Indices, Pixels, dot


def gather(pixels: Pixels, rows: Indices, columns: Indices) -> Pixels:
    """`pixels[rows, columns]`, several times as fast: each texel is moved as one value."""
    if pixels.ndim != 3 or pixels.strides[2] != pixels.itemsize:
        return pixels[rows, columns]
    whole_texels = np.asarray(pixels).view(f"V{pixels.shape[2] * pixels.itemsize}")[..., 0]
    return np.ascontiguousarray(whole_texels[rows, columns])[..., None].view(pixels.dtype)


def to_floats(pixels: Pixels) -> Floats:
    """Pixels of any depth as float32 from 0 to 1."""
    if pixels.dtype.kind == "f":
        return pixels.astype(np.float32, copy=False)
    return pixels / np.float32(np.iinfo(pixels.dtype).max)


def from_floats(values: Floats, dtype: DTypeLike) -> Pixels:
    """Values from 0 to 1, rounded to the given depth."""
    stored = np.dtype(dtype)
    if stored.kind == "f":
        return values.astype(stored)
    return np.rint(np.clip(values, 0, 1) * np.iinfo(stored.name).max).astype(stored)


def uses_alpha(pixels: Pixels) -> bool:
    return pixels.shape[2] == 4 and to_floats(pixels[..., 3].min(keepdims=True)).item() < 1


def decode_normals(pixels: Pixels) -> Floats:
    """2 rgb - 1, not normalised."""
    return to_floats(pixels[..., :3]) * 2 - 1


def encode_normals(normals: Floats, dtype: DTypeLike) -> Pixels:
    return from_floats(normals * 0.5 + 0.5, dtype)


def rebuilt_z(xy: Floats) -> Floats:
    """What brings each x and y to unit length; 0 where they are already longer."""
    return np.sqrt(np.maximum(1 - dot(xy, xy), 0))


def linear_from_srgb(values: Floats) -> Floats:
    return np.where(values <= 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def srgb_from_linear(values: Floats) -> Floats:
    return np.where(values <= 0.0031308, values * 12.92, 1.055 * values ** (1 / 2.4) - 0.055)
