"""The built-in environments: radiance as a function of direction. Y is up."""

import numpy as np

from viewer.arrays import Floats, normalize
from viewer.scene.builtin_maps import smoothstep
from viewer.scene.camera import direction_from_angles

_Colour = tuple[float, float, float]
_EDGE = 0.012  # radians over which a shape's outline fades: about two texels, so it has no steps


def builtin_radiance(name: str, directions: Floats) -> Floats:
    """(..., 3) linear RGB, towards unit directions."""
    make = {"studio": _studio, "sky": _sky, "sunset": _sunset, "tunnel": _tunnel, "white": _white}
    return make[name](directions).astype(np.float32)


def _studio(directions: Floats) -> Floats:
    """Three soft boxes over a tiled floor. All those straight edges show a bent reflection."""
    room = _gradient(
        directions,
        {
            -1: (0.2, 0.19, 0.175),
            -0.04: (0.12, 0.12, 0.12),
            0: (0.38, 0.38, 0.4),
            1: (0.1, 0.11, 0.14),
        },
    )
    return (
        room * _floor_tiles(directions)
        + _panel(directions, yaw=-25, pitch=38, half_size=(0.42, 0.3)) * (5.6, 5.4, 5.0)
        + _panel(directions, yaw=85, pitch=12, half_size=(0.14, 0.6)) * (2.6, 2.8, 3.2)
        + _panel(directions, yaw=190, pitch=30, half_size=(0.6, 0.12)) * (4.0, 4.0, 4.0)
    )


def _sky(directions: Floats) -> Floats:
    """A clear day, with the sun where the default key light is."""
    sky = _gradient(
        directions,
        {
            -1: (0.13, 0.11, 0.08),
            -_EDGE: (0.2, 0.19, 0.16),
            0: (0.75, 0.8, 0.85),
            0.25: (0.3, 0.46, 0.75),
            1: (0.12, 0.24, 0.55),
        },
    )
    return sky + _sun(directions, yaw=-25, pitch=40) * (2.4, 2.25, 2.0)


def _sunset(directions: Floats) -> Floats:
    """A low sun, whose grazing light brings out shallow bumps."""
    sky = _gradient(
        directions,
        {
            -1: (0.06, 0.05, 0.05),
            -_EDGE: (0.1, 0.07, 0.06),
            0: (0.9, 0.45, 0.2),
            0.2: (0.42, 0.3, 0.36),
            1: (0.08, 0.13, 0.32),
        },
    )
    return sky + _sun(directions, yaw=-40, pitch=9) * (3.2, 1.9, 0.9)


def _tunnel(directions: Floats) -> Floats:
    """Rings of light about the X axis, as in the booths where car bodies are inspected."""
    spacing = np.pi / 12
    from_ring = np.abs(np.arcsin(directions[..., :1].clip(-1, 1)) % spacing - spacing / 2)
    is_lit = smoothstep(_EDGE / 2, -_EDGE / 2, from_ring - spacing / 7)
    ceiling = smoothstep(-0.7, 0.2, directions[..., 1:2])
    return np.add((0.04, 0.04, 0.05), is_lit * (0.7 + 1.1 * ceiling))


def _white(directions: Floats) -> Floats:
    """A white furnace, in which a white material vanishes."""
    return np.ones_like(directions)


def _gradient(directions: Floats, colours: dict[float, _Colour]) -> Floats:
    """Between colours given at rising values of y."""
    channels = zip(*colours.values(), strict=True)
    return np.stack([np.interp(directions[..., 1], list(colours), each) for each in channels], -1)


def _panel(directions: Floats, yaw: float, pitch: float, half_size: tuple[float, float]) -> Floats:
    """(..., 1): 1 on an upright rectangle at unit distance, and 0 off it."""
    forward = direction_from_angles(yaw, pitch)
    right = normalize(np.cross((0, 1, 0), forward))
    depth = np.maximum(directions @ forward, 1e-6)[..., None]
    across = np.abs(directions @ np.column_stack([right, np.cross(forward, right)])) / depth
    outside = (across - half_size).max(axis=-1, keepdims=True)
    return smoothstep(_EDGE, -_EDGE, outside)


def _floor_tiles(directions: Floats) -> Floats:
    """(..., 1): a factor that chequers the floor, and fades to 1 before it would alias."""
    down = np.maximum(-directions[..., 1:2], 1e-3)
    waves = np.sin(2 * np.pi * directions[..., ::2] / down)
    squares = (waves * down**2 / (np.pi * _EDGE)).clip(-1, 1).prod(axis=-1, keepdims=True)
    return 1 + 0.6 * squares * smoothstep(0.1, 0.3, down)


def _sun(directions: Floats, yaw: float, pitch: float) -> Floats:
    """(..., 1): a disc with a faint halo. The disc gives an irradiance of 1."""
    radius = 0.04  # radians; the real sun's highlight would fall between pixels
    angle = np.arccos((directions @ direction_from_angles(yaw, pitch)).clip(-1, 1))[..., None]
    disc = smoothstep(radius + _EDGE, radius - _EDGE, angle) / (np.pi * radius**2)
    return disc + 0.35 * np.exp(-angle / 0.2)
