"""What the window is showing. Keys and the panel change it; the viewport draws it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from viewer.errors import ViewerError
from viewer.gpu.comparer import Comparer
from viewer.gpu.device import Device
from viewer.gpu.overlays import Highlight
from viewer.gpu.panes import pane_size
from viewer.gpu.scene_cache import SceneCache
from viewer.gpu.scene_renderer import SceneRenderer
from viewer.scene import Scene
from viewer.settings import SETTINGS, Settings
from viewer.settings.comparison import Comparison
from viewer.window import navigation
from viewer.window.messages import Messages

if TYPE_CHECKING:
    from viewer.window.diagnosis import Diagnosis

# The repaired scene has the shape and the map built in.
REPAIRED_SIDE = {"shape": None, "normal_map": None, "map_space": "tangent"}
_OF_ONE_MODEL = ("eye", "target", "animation", "time", "hide")


class Session:
    def __init__(
        self, device: Device, settings: Settings, comparison: Comparison | None, messages: Messages
    ) -> None:
        self.device = device
        self.settings = settings
        self.messages = messages
        self.path: Path | None = None
        self.renderer = SceneRenderer(device, SceneCache(Scene("", ())))
        self.comparer = Comparer(self.renderer)
        self.diagnosis: Diagnosis | None = None
        self.is_comparing = comparison is not None
        self.is_probing = False
        self.shows_help = False
        self.shows_panel = True
        self._strength_when_on = settings.strength or 1.0
        self._comparison = comparison or Comparison(layout="wipe")
        if not self._comparison.against:
            self._make_b_differ()

    @property
    def scene_cache(self) -> SceneCache:
        return self.renderer.scene_cache

    @property
    def scene(self) -> Scene:
        return self.scene_cache.shown_scene(self.settings)

    @property
    def has_scene(self) -> bool:
        return bool(self.scene_cache.scene.nodes)

    @property
    def previews_repair(self) -> bool:
        return self.comparer.renderer_b is not None

    @property
    def comparison(self) -> Comparison:
        """What is compared, or would be if comparing were on."""
        if self.previews_repair:
            return replace(self._comparison, against=REPAIRED_SIDE)
        return self._comparison

    @property
    def layout(self) -> str | None:
        return self._comparison.layout if self.is_comparing else None

    @property
    def pane_settings(self) -> Settings:
        """The settings at the size of one pane, which is what the camera is fitted to."""
        return self.settings.changed(size=pane_size(self.settings.size, self.layout))

    @property
    def settings_drawn(self) -> list[Settings]:
        """All that `scene_cache` has to draw for the picture."""
        compares_settings = self.is_comparing and not self.previews_repair
        return (
            self._comparison.settings_drawn(self.settings) if compares_settings else [self.settings]
        )

    @property
    def highlight(self) -> Highlight | None:
        """None over a repair's preview, where the tint would hide what is being compared."""
        return self.diagnosis.highlight if self.diagnosis and not self.previews_repair else None

    def show(self, path: Path | None, scene_cache: SceneCache) -> None:
        if self.previews_repair:
            self.compare(layout=None)
        self.path = path
        self.renderer = SceneRenderer(self.device, scene_cache)
        self.comparer = Comparer(self.renderer)
        self.diagnosis = None

    def redraw(self) -> None:
        """Forget every picture drawn so far, as when the shaders have changed."""
        repaired = self.comparer.renderer_b
        self.renderer = SceneRenderer(self.device, self.scene_cache)
        self.comparer = Comparer(
            self.renderer, repaired and SceneRenderer(self.device, repaired.scene_cache)
        )

    def forget_model(self, keeps_camera: bool = False) -> None:
        """Drop, from A and B, the settings that only make sense for the model they were set on."""
        camera = {"eye": self.settings.eye, "target": self.settings.target} if keeps_camera else {}
        self.settings = for_another_model(self.settings).changed(**camera)
        against = self._comparison.against
        kept = {name: value for name, value in against.items() if name not in _OF_ONE_MODEL}
        self._comparison = replace(self._comparison, against=kept)

    def change(self, **changes: Any) -> None:
        """Change settings or, if they cannot be, say why."""
        with self._undone_on_error():
            if changes.get("shape", self.settings.shape) != self.settings.shape:
                self.forget_model()
            self.settings = self.settings.changed(**changes)

    def change_b(self, **changes: Any) -> None:
        against = {**self._comparison.against, **changes}
        differing = {name: to for name, to in against.items() if to != getattr(self.settings, name)}
        self.compare(against=differing)

    def compare(self, **changes: Any) -> None:
        """Change the comparison, and show it. A layout of None stops comparing."""
        pane_before = self.pane_settings.size
        if self.layout in (None, "modes"):
            self._make_b_differ()
        with self._undone_on_error():
            self.is_comparing = changes.get("layout", True) is not None
            if self.is_comparing:
                self._comparison = replace(self._comparison, **changes)
        if self.previews_repair and ("against" in changes or self.layout in (None, "modes")):
            self.comparer = Comparer(self.renderer)
        self.change(**navigation.refitted(self.scene_cache, self.pane_settings, pane_before))

    def preview_repair(self, repaired: SceneCache) -> None:
        self.compare(layout="wipe" if self.layout in (None, "modes") else self.layout)
        self.comparer = Comparer(self.renderer, SceneRenderer(self.device, repaired))

    def toggle_map(self) -> None:
        if self.settings.strength:
            self._strength_when_on = self.settings.strength
        self.change(strength=0 if self.settings.strength else self._strength_when_on)

    def hold_camera(self) -> None:
        """Stop refitting the camera, so that it stays put while the model changes."""
        if self.has_scene:
            self.change(**navigation.held(self.scene_cache.camera(self.pane_settings)))

    def fit_camera(self) -> None:
        self.change(**navigation.fitted(self.scene_cache.camera(self.pane_settings)))

    def _make_b_differ(self) -> None:
        """A comparison that starts with B the same as A would show nothing."""
        if self._comparison.side_b(self.settings) == self.settings:
            engine = "mikktspace" if self.settings.engine == "threejs" else "threejs"
            self._comparison = replace(self._comparison, against={"engine": engine})

    @contextmanager
    def _undone_on_error(self) -> Iterator[None]:
        before = self.settings, self._comparison, self.is_comparing
        try:
            yield
            for frame in self.settings_drawn:
                self.scene_cache.camera(frame)  # which checks the clip and the nodes too
        except ViewerError as error:
            self.settings, self._comparison, self.is_comparing = before
            self.messages.say(str(error), "error", topic="settings")


def for_another_model(settings: Settings) -> Settings:
    return settings.changed(**{name: SETTINGS[name].default for name in _OF_ONE_MODEL})
