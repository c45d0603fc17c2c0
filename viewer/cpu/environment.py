"""Prefilters an equirectangular environment for image-based lighting (Karis, 2013).

The image's middle looks along +X, its right half towards +Z, and its top row straight up, as in
Blender and three.js.
"""

import logging
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from viewer.arrays import Floats
from viewer.scene.builtin_environments import builtin_radiance

# Layer k is for a roughness of (k + 1) / LAYERS. At 1, GGX's lobe is the cosine, so the last layer
# is the irradiance too.
LAYERS = 6

_LAYER_ROWS = 128  # 1.4 degrees each, against a width of 4 for the first layer's lobe
_BUILT_IN_ROWS = 512
_MAX_ROWS = 1024  # a mirror rarely shows more, and each row costs 24 KB
_MAX_RADIANCE = 1e9  # far above the sun, and far below where a shader's products overflow
_DFG_SIZE, _DFG_SAMPLES = 32, 32  # the second along each of two axes

_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Environment:
    """Linear RGB as float32, top row first."""

    radiance: Floats  # (H, 2H, 3), as a mirror sees it
    prefiltered: Floats  # (LAYERS, h, 2h, 3), as ever rougher surfaces see it


def load_environment(path: Path) -> Environment:
    from viewer.formats.images import load_radiance

    radiance = load_radiance(path)
    height, width = radiance.shape[:2]
    if abs(width / height - 2) > 0.1 and np.ptp(radiance, axis=(0, 1)).any():
        _log.warning(
            "%s: is %dx%d, but an equirectangular image is twice as wide as it is high.",
            *(path.name, width, height),
        )
    return prefilter(radiance)


@cache
def builtin_environment(name: str) -> Environment:
    return prefilter(builtin_radiance(name, texel_directions(_BUILT_IN_ROWS)))


def texel_directions(rows: int) -> Floats:
    """(rows, 2 rows, 3): where each texel's centre looks."""
    polar = _polar_angles(rows)[:, None]
    longitude = (np.arange(2 * rows) + 0.5) / rows * np.pi - np.pi
    x, z = np.sin(polar) * np.cos(longitude), np.sin(polar) * np.sin(longitude)
    return np.stack(np.broadcast_arrays(x, np.cos(polar), z), axis=-1).astype(np.float32)


def prefilter(radiance: Floats) -> Environment:
    radiance = np.clip(np.nan_to_num(radiance), 0, _MAX_RADIANCE).astype(np.float32, copy=False)
    radiance = _resized(radiance, min(len(radiance), _MAX_ROWS))
    spectrum = np.fft.rfft(_resized(radiance, _LAYER_ROWS).astype(np.float64), axis=1)
    layers = [_convolved(spectrum, ((k + 1) / LAYERS) ** 2) for k in range(LAYERS)]
    return Environment(radiance, np.array(layers, np.float32).clip(0))


def _convolved(spectrum: NDArray[np.complex128], alpha: float) -> Floats:
    """The mean under GGX's lobe about each texel's direction, taking N = V = R.

    Every texel is summed, so even a sun leaves no noise. The lobe is the same all along a row,
    which makes each pair of rows one circular convolution: a product of their spectra.
    """
    rows = len(spectrum)
    polar = _polar_angles(rows)
    sines, cosines, north = np.sin(polar), np.cos(polar), slice(rows // 2)
    longitudes = np.arange(rows + 1) * np.pi / rows  # half of them, since the lobe is symmetric
    n_dot_l = np.outer(sines[north], sines)[..., None] * np.cos(longitudes)
    n_dot_l += np.outer(cosines[north], cosines)[..., None]
    n_dot_h_squared = (1 + n_dot_l) / 2
    lobe = n_dot_l.clip(0) * sines[:, None] / (n_dot_h_squared * (alpha**2 - 1) + 1) ** 2
    weights = np.fft.hfft(lobe)[..., : rows + 1]  # (row out, row in, frequency)
    weights /= weights[..., :1].sum(axis=1, keepdims=True)
    weights = np.concatenate([weights, weights[::-1, ::-1]])  # the south mirrors the north
    blurred = weights.transpose(2, 0, 1) @ spectrum.transpose(1, 0, 2)
    return np.fft.irfft(blurred, axis=0).transpose(1, 0, 2)


def _resized(radiance: Floats, rows: int) -> Floats:
    """(rows, 2 rows, 3). Texels count by their solid angle, so no light is gained or lost."""
    if radiance.shape[:2] == (rows, 2 * rows):
        return radiance
    heights = [-np.cos(np.linspace(0, np.pi, count + 1)) for count in (len(radiance), rows)]
    longitudes = [np.linspace(0, 1, count + 1) for count in (radiance.shape[1], 2 * rows)]
    by_column = _rebinned(radiance, *heights).swapaxes(0, 1)
    return np.ascontiguousarray(_rebinned(by_column, *longitudes).swapaxes(0, 1))


def _rebinned(rows: Floats, old_edges: Floats, new_edges: Floats) -> Floats:
    """Each new row is the mean of the old ones, weighted by how much of it they cover."""
    result = np.empty((len(new_edges) - 1, *rows.shape[1:]), np.float32)
    for number, (start, end) in enumerate(pairwise(new_edges)):
        shares = np.diff(old_edges.clip(start, end)) / (end - start)
        covering = np.flatnonzero(shares)
        result[number] = np.tensordot(shares[covering].astype(np.float32), rows[covering], 1)
    return result


def _polar_angles(rows: int) -> Floats:
    return (np.arange(rows) + 0.5) / rows * np.pi


@cache
def dfg_table() -> Floats:
    """(roughness, N.V, 2): A and B, where GGX reflects f0 A + B of an even light.

    Both axes run from 0 to 1 over the texels' centres.
    """
    steps = np.linspace(0, 1, _DFG_SIZE)
    alpha, n_dot_v = steps[:, None, None, None] ** 2, steps.clip(1e-3)[:, None, None]
    strata = (np.arange(_DFG_SAMPLES) + 0.5) / _DFG_SAMPLES
    share, azimuth = strata[:, None], strata * np.pi
    # Half vectors spread as D is, which therefore cancels from each one's weight.
    n_dot_h = np.sqrt((1 - share) / (1 + (alpha**2 - 1) * share))
    v_dot_h = np.sqrt((1 - n_dot_v**2) * (1 - n_dot_h**2)) * np.cos(azimuth) + n_dot_v * n_dot_h
    n_dot_l = (2 * v_dot_h * n_dot_h - n_dot_v).clip(0)
    visibility = 0.5 / (  # height-correlated Smith (Heitz, 2014)
        n_dot_l * np.sqrt(n_dot_v**2 * (1 - alpha**2) + alpha**2)
        + n_dot_v * np.sqrt(n_dot_l**2 * (1 - alpha**2) + alpha**2)
    )
    weights = 4 * visibility * n_dot_l * v_dot_h / n_dot_h
    fresnel = (1 - v_dot_h.clip(0, 1)) ** 5
    parts = [(weights * part).mean(axis=(2, 3)) for part in (1 - fresnel, fresnel)]
    return np.stack(parts, axis=-1).astype(np.float32)
