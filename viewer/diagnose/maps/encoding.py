"""Works out what an image holds, from a sample of its texels."""

from enum import Enum

import numpy as np

from viewer.arrays import Floats, Mask, Pixels, dot, length, normalize
from viewer.scene.normal_maps import is_swizzled, with_rebuilt_z
from viewer.scene.object_space import object_axes
from viewer.scene.texels import decode_normals, linear_from_srgb, srgb_from_linear, to_floats

_GREY = 0.02  # the most that a grey texel's channels differ, allowing for compression
_BLACK = 0.1  # the most that compression lifts a black one
_UNIT = 0.1  # the most that a unit vector's length strays, likewise
_EXACT = 0.03
_CENTRED = 0.3  # real bumps tilt every way, so the median x and y are well within this
_LEVEL = 0.1  # and within this, unless the map is only a corner of a bake


class Encoding(Enum):
    NORMALS = "normals"
    SRGB_APPLIED = "sRGB applied"
    SRGB_REMOVED = "sRGB removed"
    TWO_CHANNEL = "two channels by design"
    BLUE_EMPTY = "blue empty"
    X_IN_ALPHA = "x in alpha"
    OBJECT = "object"
    HEIGHT = "height"
    OTHER = "other"

    @property
    def kind(self) -> str:
        return self.value if self in (self.OBJECT, self.HEIGHT, self.OTHER) else "tangent"

    def decode(self, pixels: Pixels) -> Floats:
        """The vectors that the pixels were meant to hold."""
        match self:
            case Encoding.SRGB_APPLIED:
                return linear_from_srgb(_colours(pixels)) * 2 - 1
            case Encoding.SRGB_REMOVED:
                return srgb_from_linear(_colours(pixels)) * 2 - 1
            case Encoding.TWO_CHANNEL | Encoding.BLUE_EMPTY:
                return _with_z(pixels[..., :2])
            case Encoding.X_IN_ALPHA:
                return _with_z(pixels[..., [3, 1]])
        return decode_normals(pixels)


def identify(texels: Pixels, normals_object: Floats | None = None) -> Encoding:
    """`texels` is (N, channels); `normals_object` holds the mesh's normal under each, if known."""
    if texels.shape[1] == 2:
        return Encoding.TWO_CHANNEL
    values = to_floats(texels)
    if is_swizzled(values[:, None]):
        return Encoding.X_IN_ALPHA
    coloured = ~is_background(values)
    if coloured.mean() < 0.02:
        return _identify_grey(values, coloured)
    if normals_object is not None:
        normals_object = normals_object[coloured]
    return _identify_coloured(values[coloured], normals_object)


def is_background(texels: Pixels) -> Mask:
    """Grey, as no normal map is for long; or black, be it noisy or with its green inverted."""
    if texels.shape[1] < 3:
        return np.ones(len(texels), bool)
    red, green, blue = to_floats(texels[:, :3]).T
    spread = np.maximum(np.maximum(red, green), blue) - np.minimum(np.minimum(red, green), blue)
    is_black = np.maximum(np.maximum(red, np.minimum(green, 1 - green)), blue) < _BLACK
    return (spread <= _GREY) | is_black


def _identify_grey(values: Floats, coloured: Mask) -> Encoding:
    if coloured.sum() >= 64 and _unit_share(decode_normals(values[coloured]), _EXACT) > 0.9:
        return _identify_coloured(values[coloured], None)  # a few islands on a wide background
    return Encoding.HEIGHT if np.ptp(values[:, 0]) > 0 else Encoding.OTHER


def _identify_coloured(values: Floats, normals_object: Floats | None) -> Encoding:
    vectors = decode_normals(values)
    if _has_empty_blue(vectors):
        return Encoding.BLUE_EMPTY
    if normals_object is not None and _follows_mesh(vectors, normals_object):
        return Encoding.OBJECT
    if _points_every_way(vectors):
        return Encoding.OBJECT
    for curve in (Encoding.SRGB_APPLIED, Encoding.SRGB_REMOVED):
        if _is_repaired_by(curve.decode(values), vectors):
            return curve
    return Encoding.NORMALS if _is_tangent_space(vectors) else Encoding.OTHER


def _has_empty_blue(vectors: Floats) -> bool:
    """Empty is black, or the mid grey that encodes zero."""
    z = vectors[:, 2]
    is_empty = max((z < -0.85).mean(), (np.abs(z) < _EXACT).mean()) > 0.95
    typical, high = np.percentile(length(vectors[:, :2]), (50, 95))
    in_disc = typical < 1 - _UNIT and high < 1 + _UNIT  # not on its rim, as a tube's normals are
    return is_empty and in_disc and _offset(vectors) < _CENTRED


def _follows_mesh(vectors: Floats, normals_object: Floats) -> bool:
    """Whether the vectors keep much closer to the mesh's normals than to tangent space's +z."""
    if _unit_share(vectors, _UNIT) < 0.7 or (axes := object_axes(vectors, normals_object)) is None:
        return False
    from_mesh = 1 - dot(normalize(vectors) @ axes.T, normalize(normals_object)).mean()
    return bool(1 - normalize(vectors)[:, 2].mean() > max(3 * from_mesh, 0.03))


def _points_every_way(vectors: Floats) -> bool:
    """Unit vectors, many of them sideways or backwards. Flat blue may be only the background."""
    is_averted = vectors[:, 2] < 0.15
    averted = vectors[is_averted]
    if is_averted.mean() < 0.02 or is_averted[vectors[:, 2] < 0.99].mean() < 0.2:
        return False
    is_varied = averted.std(axis=0).max() > 0.2  # a plain colour can be unit length by chance
    is_unit = _unit_share(averted, _EXACT) > 0.6 or _unit_share(averted, _UNIT) > 0.75  # in a JPEG
    return bool(is_varied and is_unit)


def _is_repaired_by(mended: Floats, vectors: Floats) -> bool:
    def fault(vectors: Floats) -> float:
        return float(np.abs(length(vectors) - 1).mean()) + _offset(vectors) / 2

    if _offset(mended) < _LEVEL and _offset(vectors) > _CENTRED:
        return _is_tangent_space(mended) and bool(np.median(mended[:, 2]) > 0.5)
    is_sound = _unit_share(mended, _EXACT) > 0.9 or _offset(mended) < _LEVEL
    return is_sound and _is_tangent_space(mended) and fault(mended) < fault(vectors) / 2


def _is_tangent_space(vectors: Floats) -> bool:
    z = vectors[:, 2]
    if (z > 0).mean() < 0.85 or np.median(z) < 0.3:
        return False
    is_centred = _offset(vectors) < (_CENTRED if np.median(z) > 0.8 else _LEVEL)
    return is_centred or _unit_share(vectors, _EXACT) > 0.9


def _offset(vectors: Floats) -> float:
    return float(np.abs(np.median(vectors[:, :2], axis=0)).max())


def _unit_share(vectors: Floats, tolerance: float) -> float:
    return float((np.abs(length(vectors) - 1) < tolerance).mean())


def _with_z(pixels: Pixels) -> Floats:
    rebuilt = with_rebuilt_z(to_floats(pixels).reshape(-1, 1, 2))
    return decode_normals(rebuilt).reshape(*pixels.shape[:-1], 3)


def _colours(pixels: Pixels) -> Floats:
    return to_floats(pixels[..., :3]).clip(0, 1)
