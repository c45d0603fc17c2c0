"""Camera and light moves. Each returns the settings to change."""

import math
from typing import Any

import numpy as np

from viewer.arrays import Floats
from viewer.gpu.scene_cache import SceneCache
from viewer.scene.camera import Camera, angles_from_direction, direction_from_angles
from viewer.settings import Settings

Changes = dict[str, Any]

_DEGREES_PER_HEIGHT = 220  # for a drag as long as the picture is high
_STEEPEST_PITCH = 89.5
_ZOOM_PER_NOTCH = 0.87
_ZOOM_RANGE = (1e-3, 1e3)  # in radii


def orbited(camera: Camera, drag: tuple[float, float]) -> Changes:
    """`drag` is right and down, in picture heights."""
    yaw, pitch = _turned(angles_from_direction(camera.axes[2]), -drag[0], drag[1])
    return _placed(camera.target, direction_from_angles(yaw, pitch) * camera.distance)


def panned(camera: Camera, drag: tuple[float, float]) -> Changes:
    """What is at the target's depth stays under the pointer."""
    shift = _across_view(camera, -drag[0], -drag[1])
    return _placed(camera.target + shift, camera.eye - camera.target)


def zoomed(camera: Camera, notches: float, pointer: tuple[float, float]) -> Changes:
    """Towards the pointer, which is right and down from the centre, in picture heights."""
    nearest, farthest = (radii * camera.extent.radius for radii in _ZOOM_RANGE)
    distance = camera.distance * _ZOOM_PER_NOTCH**notches
    distance = min(max(distance, min(nearest, camera.distance)), max(farthest, camera.distance))
    shift = _across_view(camera, *pointer) * (1 - distance / camera.distance)
    return _placed(camera.target + shift, camera.axes[2] * distance)


def light_moved(settings: Settings, drag: tuple[float, float]) -> Changes:
    return {"light": [round(angle, 1) for angle in _turned(settings.light, drag[0], -drag[1])]}


def held(camera: Camera) -> Changes:
    return {"eye": camera.eye, "target": camera.target}


def fitted(camera: Camera) -> Changes:
    angles = [round(angle, 1) for angle in angles_from_direction(camera.axes[2])]
    return {"eye": None, "target": None, "orbit": angles}


def refitted(scene_cache: SceneCache, settings: Settings, old_size: tuple[int, int]) -> Changes:
    """Moves a held camera in or out, so that the model fills a pane as it filled the last one."""
    if settings.eye is None or settings.size == old_size:
        return {}
    camera = scene_cache.camera(settings)
    # From one fixed side, so that going back undoes it however the camera has turned since.
    reference = settings.changed(eye=None, target=None, orbit=Settings.orbit)
    ratio = (
        scene_cache.camera(reference).distance
        / scene_cache.camera(reference.changed(size=old_size)).distance
    )
    return _placed(camera.target, (camera.eye - camera.target) * ratio)


def _turned(angles: tuple[float, float], right: float, up: float) -> tuple[float, float]:
    yaw, pitch = angles[0] + right * _DEGREES_PER_HEIGHT, angles[1] + up * _DEGREES_PER_HEIGHT
    return (yaw + 180) % 360 - 180, min(max(pitch, -_STEEPEST_PITCH), _STEEPEST_PITCH)


def _across_view(camera: Camera, right: float, down: float) -> Floats:
    height_at_target = 2 * camera.tan_half_fov * camera.distance
    return (right * camera.axes[0] - down * camera.axes[1]) * height_at_target


def _placed(target: Floats, eye_from_target: Floats) -> Changes:
    """Rounded to well under a pixel, so that a copied command is short enough to read."""
    places = 4 - math.floor(math.log10(np.linalg.norm(eye_from_target)))
    points = {"eye": target + eye_from_target, "target": target}
    return {name: [round(float(x), places) for x in point] for name, point in points.items()}
