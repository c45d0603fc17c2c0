"""What the window is showing. Keys and the panel change it; the viewport draws it."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from viewer.errors import ViewerError
from viewer.gpu.comparer import Comparer
from viewer.gpu.device import Device
from viewer.gpu.painter import Painter
from viewer.gpu.panes import pane_size
from viewer.gpu.stage import Stage
from viewer.scene import Scene
from viewer.settings import Settings
from viewer.settings.comparison import Comparison
from viewer.window import navigation
from viewer.window.diagnosis import REPAIRED_SIDE, Diagnosis
from viewer.window.messages import Messages

_FIRST_COMPARISON = Comparison({"engine": "threejs"}, "wipe")


class Session:
    def __init__(self, device: Device, settings: Settings, comparison: Comparison | None) -> None:
        self.device = device
        self.settings = settings
        self.messages = Messages()
        self.path: Path | None = None
        self.painter = Painter(device, Stage(Scene("", ())))
        self.comparer = Comparer(self.painter)
        self.diagnosis: Diagnosis | None = None
        self.is_comparing = comparison is not None
        self.is_probing = False
        self.shows_help = False
        self.shows_panel = True
        self._comparison = comparison or _FIRST_COMPARISON
        self._strength_when_on = settings.strength or 1.0
        if not self._comparison.against:
            self._comparison = replace(self._comparison, against=_FIRST_COMPARISON.against)

    @property
    def stage(self) -> Stage:
        return self.painter.stage

    @property
    def scene(self) -> Scene:
        return self.stage.shown_scene(self.settings)

    @property
    def has_scene(self) -> bool:
        return bool(self.stage.scene.nodes)

    @property
    def previews_repair(self) -> bool:
        return self.comparer.painter_b is not None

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

    def show(self, path: Path | None, stage: Stage) -> None:
        self.path = path
        self.painter = Painter(self.device, stage)
        self.comparer = Comparer(self.painter)
        self.diagnosis = None

    def change(self, **changes: Any) -> None:
        """Change settings or, if they cannot be, say why."""
        try:
            settings = self.settings.changed(**changes)
            if settings.shape != self.settings.shape:
                settings = for_another_model(settings).changed(shape=settings.shape)
            self.stage.camera(settings)
            self.settings = settings
        except ViewerError as error:
            self.messages.say(str(error), "error", topic="settings")

    def change_b(self, **changes: Any) -> None:
        against = {**self._comparison.against, **changes}
        differing = {name: to for name, to in against.items() if to != getattr(self.settings, name)}
        self.compare(against=differing)

    def compare(self, **changes: Any) -> None:
        """Change the comparison, and show it. A layout of None stops comparing."""
        pane_before = self.pane_settings.size
        is_comparing = changes.get("layout", True) is not None
        try:
            if is_comparing:
                self._comparison = replace(self._comparison, **changes)
        except ViewerError as error:
            self.messages.say(str(error), "error", topic="settings")
            return
        self.is_comparing = is_comparing
        if self.previews_repair and ("against" in changes or self.layout in (None, "modes")):
            self.comparer = Comparer(self.painter)
        self.change(**navigation.refitted(self.stage, self.pane_settings, pane_before))

    def preview_repair(self, repaired: Stage) -> None:
        self.compare(layout="wipe" if self.layout in (None, "modes") else self.layout)
        self.comparer = Comparer(self.painter, Painter(self.device, repaired))

    def toggle_map(self) -> None:
        if self.settings.strength:
            self._strength_when_on = self.settings.strength
        self.change(strength=0 if self.settings.strength else self._strength_when_on)

    def hold_camera(self) -> None:
        """Stop refitting the camera, so that it stays put while the model changes."""
        if self.has_scene:
            self.change(**navigation.held(self.stage.camera(self.pane_settings)))

    def frame_model(self) -> None:
        self.change(**navigation.framed(self.stage.camera(self.pane_settings)))


def for_another_model(settings: Settings) -> Settings:
    """The settings, less those that only made sense for the model they were chosen on."""
    unset = dict.fromkeys(("eye", "target", "animation", "time"))
    return settings.changed(**unset, hide=())
