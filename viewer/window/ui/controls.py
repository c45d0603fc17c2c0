"""A labelled control for any setting, made from its declaration."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from imgui_bundle import imgui, imgui_ctx

from viewer.settings import BUILT_IN_MAPS, SETTINGS, Settings
from viewer.settings.kinds import Choice, Number, Several, Switch, Vector
from viewer.window import navigation
from viewer.window.commands import Commands, choice_labels
from viewer.window.dialogs import Question
from viewer.window.keys import key_for
from viewer.window.ui import theme, widgets
from viewer.window.ui.widgets import em

Edit = tuple[bool, Any]  # whether the user changed the value, and to what

_SLIDER_RANGES = {"strength": (0.0, 3.0, "%.2f"), "fov": (5.0, 120.0, "%.0f°")}
_CHOOSE_FILE = "\0"  # no file can have this name
_LABEL_EMS = 8.4


@dataclass
class Controls:
    """For A, which is the frame itself, or for B."""

    commands: Commands
    resize_picture: Callable[[str], None]
    edits_b: bool = False

    @property
    def settings(self) -> Settings:
        session = self.commands.session
        return session.comparison.side_b(session.settings) if self.edits_b else session.settings

    def row(self, name: str) -> None:
        """The label is lit where the value is not its default or, for B, not A's."""
        setting, value = SETTINGS[name], getattr(self.settings, name)
        usual = getattr(self.commands.session.settings, name) if self.edits_b else setting.default
        imgui.align_text_to_frame_padding()
        is_usual = value == usual or name == "size"
        widgets.text(setting.title, theme.TEXT if is_usual else theme.ACCENT)
        widgets.tooltip(f"{setting.summary} ({setting.flag}) Right-click to reset.")
        if imgui.is_item_clicked(imgui.MouseButton_.right):
            self._apply(name, usual)
        key = "1-3" if name == "tbn" else key_for(name)
        if key and not self.edits_b:  # keys change A
            imgui.same_line()
            widgets.key_cap(key)
        imgui.same_line(imgui.get_cursor_start_pos().x + em(_LABEL_EMS))
        imgui.set_next_item_width(-1)
        with imgui_ctx.push_id(name):
            changed, value = self._editor(name, value)
        if changed:
            self._apply(name, value)

    def _apply(self, name: str, value: Any) -> None:
        session = self.commands.session
        if name == "normal_map" and value == _CHOOSE_FILE:
            question = Question("Choose a normal map", lambda path: self._apply(name, str(path)))
            self.commands.ask_for_map(question)
        elif self.edits_b:
            session.change_b(**{name: tuple(value) if isinstance(value, list) else value})
        elif name == "size":
            self.resize_picture(value)
        elif name == "animation":
            self.commands.playback.choose(value)
        elif name == "time" and value is not None:
            self.commands.playback.scrub(value)
        elif name == "orbit":
            session.change(orbit=value, eye=None, target=None)
        elif name in ("eye", "target") and value is not None:
            session.hold_camera()
            session.change(**{name: value})
        elif name in ("scene", "allow_outside"):
            self.commands.loader.reopen(**{name: value})
        else:
            session.change(**{name: value})

    def _editor(self, name: str, value: Any) -> Edit:
        if (labels := self._labels(name, value)) is not None:
            return widgets.combo(name, value, labels)
        match SETTINGS[name].kind:
            case Several(each=Choice(choices=choices)):
                return _several(value, choices)
            case Vector(parts=parts) if name != "size":
                return self._vector(name, value, len(parts))
            case Number():
                low, high, pattern = _SLIDER_RANGES.get(name) or self._time_range()
                return imgui.slider_float("##", value or 0.0, low, high, pattern)
            case Switch():
                return imgui.checkbox("##", value)
        flags = imgui.InputTextFlags_.enter_returns_true
        return imgui.input_text_with_hint("##", "nothing", SETTINGS[name].format(value), flags)

    def _labels(self, name: str, value: Any) -> dict[Any, str] | None:
        """The choices, for a setting that is picked from a list."""
        scene = self.commands.session.scene_cache.shown_scene(self.settings)
        match name:
            case "samples":
                return {1: "off", 2: "2", 4: "4", 8: "8"}
            case "normal_map":
                own = {value: Path(value).name} if value else {}
                built_in = {each: each for each in BUILT_IN_MAPS}
                return {
                    None: "the model's own",
                    **own,
                    **built_in,
                    _CHOOSE_FILE: "Choose a file...",
                }
            case "animation":
                first = (
                    "rest pose" if self.settings.time is None or not scene.clips else "first clip"
                )
                return {None: first} | {str(n): clip.name for n, clip in enumerate(scene.clips)}
            case "scene":
                names = self.commands.session.scene_cache.scene.scene_names
                return {None: "the default"} | {str(n): each for n, each in enumerate(names)}
        is_choice = isinstance(SETTINGS[name].kind, Choice)
        return choice_labels(name) if is_choice else None

    def _vector(self, name: str, value: Any, count: int) -> Edit:
        session = self.commands.session
        camera = session.scene_cache.camera(session.pane_settings)
        if name in ("eye", "target", "orbit"):
            value = (navigation.fitted(camera) | navigation.held(camera))[name]
        if count == 2:
            return imgui.drag_float2("##", list(value), 0.5, format="%.0f°")
        speed = 0.005 * (1 if name == "scale" else camera.distance)
        flags = imgui.SliderFlags_.no_round_to_format
        return imgui.drag_float3("##", list(value), speed, format="%.3g", flags=flags)

    def _time_range(self) -> tuple[float, float, str]:
        clip = self.commands.playback.clip
        return 0.0, clip.duration if clip else 0.0, "%.2f s"


def _several(chosen: tuple[str, ...], choices: tuple[str, ...]) -> Edit:
    edit: Edit = False, chosen
    if imgui.begin_combo("##", ", ".join(chosen) or "none"):
        for choice in choices:
            if imgui.checkbox(choice, choice in chosen)[0]:
                edit = True, tuple(sorted({*chosen} ^ {choice}))
        widgets.end_combo()
    return edit
