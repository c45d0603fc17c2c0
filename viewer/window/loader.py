"""Opens files, reloads them when they change, and keeps slow preparation in the background."""

from pathlib import Path
from typing import Any

from viewer.diagnose import Report
from viewer.errors import FileError, ViewerError
from viewer.formats import IMAGE_SUFFIXES
from viewer.gpu.stage import Stage
from viewer.resources import SHADER_FOLDER
from viewer.scene import Scene
from viewer.settings import Settings
from viewer.window.diagnosis import Diagnosis, subject_of
from viewer.window.jobs import Job
from viewer.window.opening import Opening, Reason, start_opening, suits
from viewer.window.session import Session, for_another_model
from viewer.window.watcher import Watcher

_QUICK_SECONDS = 0.05  # work that ends this soon is waited for, so that no progress bar flashes


class Loader:
    def __init__(self, session: Session, first: Opening) -> None:
        self._session = session
        self._opening: Opening | None = first
        self._preparing: Job[None] | None = None
        self._repairing: Job[Stage] | None = None
        self._checking: Job[Report] | None = None
        self._last_ready = session.settings
        self._files = Watcher([first.path] if first.path else [])
        self._shaders = Watcher(SHADER_FOLDER.rglob("*.*"))

    @property
    def job(self) -> Job[Any] | None:
        """What the user is waiting for."""
        return (self._opening and self._opening.job) or self._preparing or self._repairing

    def open(self, path: Path) -> None:
        """An image goes on the user's own model if one is open, and otherwise on a shape."""
        session = self._session
        has_own_model = session.path and session.stage.scene.file_format != "image"
        if path.suffix.lower() in IMAGE_SUFFIXES and has_own_model:
            session.change(normal_map=path)
        else:
            settings = for_another_model(session.settings).changed(**_unset_by_opening(path))
            self._opening = start_opening(path, "open", [settings])

    def reload(self, reason: Reason = "reload", keeps_camera: bool = True) -> None:
        if keeps_camera:
            self._session.hold_camera()
        self._opening = start_opening(self._session.path, reason, self._session.frames)

    def preview_repair(self) -> None:
        if self._session.diagnosis:
            self._repairing = self._session.diagnosis.start_repair(self._session.settings)

    def update(self) -> bool:
        """Take in finished work and changed files. True if anything happened."""
        happened = False
        if self._opening and self._opening.job.is_done():
            opening, self._opening, happened = self._opening, None, True
            self._finish_opening(opening)
        if self._repairing and self._repairing.is_done():
            job, self._repairing, happened = self._repairing, None, True
            self._finish_repair(job)
        if not self._opening and self._files.has_changed():
            self.reload("changed on disk")
        if self._checking and self._checking.is_done():
            self._checking, happened = None, True
        if self._shaders.has_changed():
            happened = True
            self._reload_shaders()
        return happened

    def is_ready(self) -> bool:
        """Whether the frame can be drawn at once. If not, work towards it has begun."""
        session = self._session
        if not session.has_scene:
            return False
        stage, frames = session.stage, session.frames
        if not self._preparing and not all(map(stage.is_ready, frames)):
            self._preparing = Job("Preparing meshes", lambda _: _get_ready(stage, frames))
            self._preparing.is_done(_QUICK_SECONDS)
        if self._preparing:
            return self._preparing.is_done() and self._finish_preparing(self._preparing)
        self._last_ready = session.settings
        self._files.add(path for frame in frames for path in frame.map_files)
        return True

    def keep_diagnosis_current(self) -> None:
        session = self._session
        diagnosis = session.diagnosis
        if diagnosis and diagnosis.subject == subject_of(session.stage, session.settings):
            return
        session.diagnosis = self._repairing = None
        if session.previews_repair:
            session.compare(layout=None)
        # A check cannot be stopped, so a burst of reloads must not start one each.
        if not self._checking:
            session.diagnosis = Diagnosis(session.stage, session.settings)
            self._checking = session.diagnosis.checking

    def _finish_opening(self, opening: Opening) -> None:
        session = self._session
        try:
            stage = opening.job.result()
            if opening.reason == "changed on disk":
                self._files.add(stage.scene.source_files)
                _refuse_lost_textures(session.stage.scene, stage.scene)
        except ViewerError as error:
            if not session.has_scene:
                raise
            is_outdated = opening.reason != "open"
            text = f"Showing the last good version. {error}" if is_outdated else str(error)
            session.messages.say(text, "error", topic="file", stays=is_outdated)
            return
        if opening.reason != "open":
            if not all(suits(frame, stage) for frame in session.frames):
                session.forget_model(keeps_camera=True)
            session.messages.say(f"Reloaded {stage.scene.name}")
        elif session.has_scene and opening.path:
            session.forget_model()
            session.settings = session.settings.changed(**_unset_by_opening(opening.path))
            self._files = Watcher()
        self._files.add(stage.scene.source_files)
        session.messages.dismiss("file")
        session.show(opening.path, stage)

    def _finish_preparing(self, job: Job[None]) -> bool:
        """A failure, such as a map that cannot be read, undoes the change that asked for it."""
        session, self._preparing = self._session, None
        try:
            job.result()
        except ViewerError as error:
            session.messages.say(str(error), "error")
            if session.stage.is_ready(session.settings):
                session.compare(against={})
            elif session.settings != self._last_ready:
                session.settings = self._last_ready
            else:
                session.change(normal_map=None)
            return False
        return self.is_ready()

    def _finish_repair(self, job: Job[Stage]) -> None:
        try:
            self._session.preview_repair(job.result())
        except ViewerError as error:
            self._session.messages.say(str(error), "error")

    def _reload_shaders(self) -> None:
        session = self._session
        self._shaders.add(SHADER_FOLDER.rglob("*.*"))
        try:
            session.device.programs.reload()
        except ViewerError as error:
            session.messages.say(str(error), "error", topic="shaders", stays=True)
        else:
            session.messages.dismiss("shaders")
            session.messages.say("Reloaded the shaders")
            session.redraw()


def _unset_by_opening(path: Path) -> dict[str, Any]:
    """One map after another stays on the shape that was chosen."""
    shape = {} if path.suffix.lower() in IMAGE_SUFFIXES else {"shape": None}
    return {**shape, "normal_map": None, "scene": None, "allow_outside": False}


def _refuse_lost_textures(old: Scene, new: Scene) -> None:
    """A texture that has just gone or broken is most likely still being written."""
    known = {each.name for each in old.missing_textures}
    for lost in (each for each in new.missing_textures if each.name not in known):
        raise FileError(lost.name, f"{lost.cause.rstrip('.')}. R reloads without it.")


def _get_ready(stage: Stage, frames: list[Settings]) -> None:
    for frame in frames:
        stage.get_ready(frame)
