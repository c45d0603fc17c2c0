"""What the user can ask the window to do, whether by key or by button."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from viewer.engines import ENGINES
from viewer.formats import IMAGE_SUFFIXES, MODEL_SUFFIXES
from viewer.settings import SETTINGS, choices_of
from viewer.text import shell_command
from viewer.window import export
from viewer.window.diagnosis import Checker
from viewer.window.dialogs import FileDialog, Question
from viewer.window.glfw_window import GlfwWindow
from viewer.window.jobs import Job
from viewer.window.loader import Loader, PrepareJob
from viewer.window.pixel_probe import PixelProbe
from viewer.window.playback import Playback
from viewer.window.session import Session
from viewer.window.viewport import Viewport

LAYOUT_CYCLE = (None, "wipe", "side", "heat", "overview", "modes")


@dataclass
class Commands:
    window: GlfwWindow
    session: Session
    loader: Loader
    preparation: PrepareJob
    checker: Checker
    viewport: Viewport
    playback: Playback
    pixel_probe: PixelProbe
    suite: Path
    dialog: FileDialog = field(default_factory=FileDialog)

    @property
    def job(self) -> Job[Any] | None:
        """What the user is waiting for."""
        return self.loader.job or self.preparation.job or self.checker.repairing

    def cycle(self, name: str, step: int = 1) -> None:
        """Move a setting on to its next choice, and say which that is."""
        labels = choice_labels(name)
        choices = list(labels)
        value = choices[(choices.index(getattr(self.session.settings, name)) + step) % len(choices)]
        self.session.change(**{name: value})
        self.session.messages.say(f"{SETTINGS[name].title}: {labels[value]}")

    def toggle_overlay(self, name: str) -> None:
        self.session.change(overlay={*self.session.settings.overlay} ^ {name})

    def toggle(self, switch: str) -> None:
        setattr(self.session, switch, not getattr(self.session, switch))

    def cycle_layout(self, step: int = 1) -> None:
        index = LAYOUT_CYCLE.index(self.session.layout) + step
        self.session.compare(layout=LAYOUT_CYCLE[index % len(LAYOUT_CYCLE)])

    def ask_to_open(self) -> None:
        question = Question("Open a model or a normal map", self.loader.open)
        self.dialog.ask(question, self._folder, (*MODEL_SUFFIXES, *IMAGE_SUFFIXES))

    def ask_for_map(self, question: Question) -> None:
        self.dialog.ask(question, self._folder, IMAGE_SUFFIXES)

    def screenshot(self) -> None:
        if self.preparation.advance() and (target := self.viewport.finish()):
            path = export.save_screenshot(target.read(), Path.cwd())
            self.session.messages.say(f"Saved {path}")
        else:
            self.session.messages.say("Nothing was saved: the frame is not drawn yet.", "warning")

    def copy_command(self) -> None:
        session = self.session
        compares = session.is_comparing and not session.previews_repair
        comparison = session.comparison if compares else None
        what = "the command for A, without the repair" if session.previews_repair else "the command"
        self._copy(export.command_for(session.path, session.settings, comparison), what)

    def copy_reading(self) -> None:
        if self.preparation.advance() and (rows := self.pixel_probe.rows()):
            self._copy("\n".join(f"{name}: {text}" for name, text in rows), "the probe's reading")
        else:
            self.session.messages.say("Point at the model first")

    def add_to_suite(self) -> None:
        from viewer.regression import add_case

        name = add_case(self.suite, self.session.path, self.session.settings)
        update = shell_command(["tbnview", "test", str(self.suite), "--update"])
        self.session.messages.say(f"Added '{name}' to {self.suite}. For its baseline: {update}")

    @property
    def _folder(self) -> Path:
        return self.session.path.parent if self.session.path else Path.cwd()

    def _copy(self, text: str, what: str) -> None:
        self.window.copy(text)
        self.session.messages.say(f"Copied {what}")


def choice_labels(name: str) -> dict[str | None, str]:
    """A setting's choices, and what the window calls each."""
    labels: dict[str | None, str] = {None: "the model itself"} if name == "shape" else {}
    for choice in choices_of(name):
        labels[choice] = ENGINES[choice].title if name == "engine" else choice
    return labels
