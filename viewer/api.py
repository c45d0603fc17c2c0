"""The Python interface: load a model, render it, compare two settings."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import asdict
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar

from viewer.arrays import Pixels
from viewer.errors import SettingsError, ViewerError
from viewer.formats import load_scene
from viewer.resources import DEMO_MODEL
from viewer.scene import Scene
from viewer.settings import Settings
from viewer.settings.comparison import Comparison

if TYPE_CHECKING:
    from viewer.gpu.difference import Difference
    from viewer.gpu.scene_renderer import SceneRenderer

Model = Scene | str | PathLike[str] | None
_Result = TypeVar("_Result")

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
    if not isinstance(path, str | PathLike | None):
        raise SettingsError(f"a model is opened by its path, not from {type(path).__name__}.")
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
        from viewer.gpu.scene_cache import SceneCache
        from viewer.gpu.scene_renderer import SceneRenderer
        from viewer.gpu.thread import run_headless

        self.scene = model if isinstance(model, Scene) else load(model)
        self._run_headless = run_headless
        renderer = run_headless(
            lambda device: SceneRenderer(device, SceneCache(self.scene, has_probe=False))
        )
        self.description = renderer.device.description
        self._renderer: SceneRenderer | None = renderer

    def render(self, settings: Settings | None = None, raw: bool = False, **changes: Any) -> Pixels:
        """As `viewer.render`. No call remembers the settings of the one before."""
        if not isinstance(settings, Settings | None):
            raise SettingsError("give settings as keywords, such as render(tbn='qtangent').")
        frame = (settings or Settings()).changed(**changes)
        pixels = self._draw(lambda renderer: renderer.draw(frame, raw).read())
        if raw and frame.view == "lit":
            pixels[..., 3] = pixels[..., 3] > 0  # blending leaves fractions
        return pixels

    def measure(self, settings: Settings, comparison: Comparison) -> "Difference":
        from viewer.gpu.comparer import Comparer

        return self._draw(lambda renderer: Comparer(renderer).measure(settings, comparison))

    def render_comparison(self, settings: Settings, comparison: Comparison) -> Pixels:
        from viewer.gpu.comparer import Comparer

        def draw(renderer: "SceneRenderer") -> Pixels:
            comparer = Comparer(renderer)
            has_b = comparison.layout != "modes"
            difference = comparer.measure(settings, comparison) if has_b else None
            return comparer.draw(settings, comparison, difference).read()

        return self._draw(draw)

    def close(self) -> None:
        self._renderer = None
        self._run_headless(lambda device: device.collect())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is not KeyboardInterrupt:  # closing would wait for the interrupted frame
            self.close()

    def _draw(self, work: Callable[["SceneRenderer"], _Result]) -> _Result:
        def afresh(_device: object) -> _Result:
            if (renderer := self._renderer) is None:
                raise ViewerError("this Renderer is closed. Make a new one.")
            renderer.targets.invalidate()  # a caller may be timing, so really draw
            return work(renderer)

        return self._run_headless(afresh)


def _scene_for(model: Model, settings: Settings) -> Scene:
    if isinstance(model, Scene):
        return model
    return load_for(model, settings, normal_maps_only=settings.view != "lit")
