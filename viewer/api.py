"""The Python interface: load a model, render it, compare two settings."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from viewer.arrays import Pixels
from viewer.errors import ViewerError
from viewer.formats import load_scene
from viewer.resources import DEMO_MODEL
from viewer.scene import Scene
from viewer.settings import Settings
from viewer.settings.comparison import Comparison

if TYPE_CHECKING:
    from viewer.gpu.difference import Difference
    from viewer.gpu.painter import Painter

Model = Scene | str | PathLike[str] | None

_log = logging.getLogger(__name__)


def load(path: str | PathLike[str] | None = None, **settings: Any) -> Scene:
    """Read a model, or a bare map; with no path, the demo.

    The settings `scene` and `allow_outside` act here. Warnings are logged, and kept in the scene.
    """
    return load_for(path, Settings().changed(**settings))


def load_for(
    path: str | PathLike[str] | None,
    settings: Settings,
    normal_maps_only: bool = False,
    progress: Callable[[str, float], None] | None = None,
) -> Scene:
    """`load`, for a caller that already has its Settings."""
    scene = load_scene(
        DEMO_MODEL if path is None else Path(path),
        scene=settings.scene,
        allow_outside=settings.allow_outside,
        normal_maps_only=normal_maps_only,
        progress=progress,
    )
    for warning in scene.warnings:
        _log.warning("%s: %s", scene.name, warning)
    return scene


def render(model: Model = None, *, raw: bool = False, **settings: Any) -> Pixels:
    """One frame of a scene or a path: uint8 (H, W, 4), or the view's float32 values if `raw`."""
    frame = Settings().changed(**settings)
    with Renderer(_scene_for(model, frame)) as renderer:
        return renderer.render(frame, raw=raw)


def compare(
    model: Model = None, *, against: Mapping[str, Any], **settings: Any
) -> dict[str, float]:
    """Degrees between the shading normals of `settings` and of those with `against` applied."""
    frame = Settings().changed(**settings)
    with Renderer(_scene_for(model, frame)) as renderer:
        return asdict(renderer.measure(frame, Comparison(against)))


class Renderer:
    """Renders many frames of one scene without a window, uploading each thing only once."""

    def __init__(self, model: Model = None) -> None:
        from viewer.gpu.device import headless_device
        from viewer.gpu.painter import Painter
        from viewer.gpu.stage import Stage

        self.scene = model if isinstance(model, Scene) else load(model)
        self._headless_device = headless_device
        with headless_device() as device:
            self.description = device.description
            self._painter: Painter | None = Painter(device, Stage(self.scene, has_probe=False))

    def render(self, settings: Settings | None = None, raw: bool = False, **changes: Any) -> Pixels:
        """As `viewer.render`. No call remembers the settings of the one before."""
        frame = (settings or Settings()).changed(**changes)
        with self._painting() as painter:
            pixels = painter.draw(frame, raw).read()
        if raw and frame.view == "lit":
            pixels[..., 3] = pixels[..., 3] > 0  # blending leaves fractions
        return pixels

    def measure(self, settings: Settings, comparison: Comparison) -> "Difference":
        from viewer.gpu.comparer import Comparer

        with self._painting() as painter:
            return Comparer(painter).measure(settings, comparison)

    def render_comparison(self, settings: Settings, comparison: Comparison) -> Pixels:
        from viewer.gpu.comparer import Comparer

        with self._painting() as painter:
            comparer = Comparer(painter)
            has_b = comparison.layout != "modes"
            difference = comparer.measure(settings, comparison) if has_b else None
            return comparer.draw(settings, comparison, difference).read()

    def close(self) -> None:
        with self._headless_device():
            self._painter = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @contextmanager
    def _painting(self) -> Iterator["Painter"]:
        if self._painter is None:
            raise ViewerError("this Renderer is closed. Make a new one.")
        with self._headless_device():
            self._painter.canvases.invalidate()  # a caller may be timing, so really draw
            yield self._painter


def _scene_for(model: Model, settings: Settings) -> Scene:
    if isinstance(model, Scene):
        return model
    return load_for(model, settings, normal_maps_only=settings.view != "lit")
