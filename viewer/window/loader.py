"""Opens files, reloads them when they change, and keeps slow preparation in the background."""

from pathlib import Path
from typing import Any

from viewer.errors import ViewerError
from viewer.formats import IMAGE_SUFFIXES
from viewer.gpu.stage import Stage
from viewer.resources import SHADER_FOLDER
from viewer.settings import Settings
from viewer.window.diagnosis import Diagnosis, subject_of
from viewer.window.jobs import Job
from viewer.window.opening import Opening, start_opening, still_valid
from viewer.window.session import Session, for_another_model
from viewer.window.watcher import Watcher

_QUICK_SECONDS = 0.05  # work that ends this soon is waited for, so that no progress bar flashes


class Loader:
    def __init__(self, session: Session, first: Opening) -> None:
        self._session = session
        self._opening: Opening | None = first
        self._preparing: Job[None] | None = None
        self._repairing: Job[Stage] | None = None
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
            self._opening = start_opening(path, self._settings_for(path))

    def reload(self, insists: bool = True) -> None:
        self._opening = start_opening(self._session.path, self._session.settings, True, insists)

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
            self.reload(insists=False)
        if self._shaders.has_changed():
            happened = True
            self._reload_shaders()
        return happened

    def is_ready(self) -> bool:
        """Whether the frame can be drawn at once. If not, work towards it has begun."""
        session = self._session
        if not session.has_scene:
            return False
        frames = self._frames_wanted()
        if not self._preparing and not all(map(session.stage.is_ready, frames)):
            self._preparing = Job("Preparing meshes", lambda _: _get_ready(session.stage, frames))
            self._preparing.is_done(_QUICK_SECONDS)
        if self._preparing:
            if not self._preparing.is_done():
                return False
            self._finish_preparing(self._preparing)
            return self.is_ready()
        self._last_ready = session.settings
        self._files.add(path for frame in frames for path in frame.map_files)
        return True

    def keep_diagnosis_current(self) -> None:
        session = self._session
        diagnosis = session.diagnosis
        if diagnosis and diagnosis.subject == subject_of(session.stage, session.settings):
            return
        self._repairing = None
        if session.previews_repair:
            session.compare(layout=None)
        session.diagnosis = Diagnosis(session.stage, session.settings)

    def _frames_wanted(self) -> list[Settings]:
        session = self._session
        if session.layout == "modes":
            return [session.settings.changed(tbn=mode) for mode in ("vertex", "derivative")]
        if session.is_comparing and not session.previews_repair:
            return [session.settings, session.comparison.side_b(session.settings)]
        return [session.settings]

    def _settings_for(self, path: Path) -> Settings:
        settings = for_another_model(self._session.settings)
        keeps_shape = path.suffix.lower() in IMAGE_SUFFIXES
        shape = settings.shape if keeps_shape else None
        return settings.changed(shape=shape, normal_map=None, scene=None, allow_outside=False)

    def _finish_opening(self, opening: Opening) -> None:
        session = self._session
        try:
            stage = opening.job.result()
        except ViewerError as error:
            if not session.has_scene:
                raise
            self._keep_old_scene(str(error), opening)
            return
        if opening.is_reload:
            self._files.add(stage.scene.source_files)
            known = {each.name for each in session.stage.scene.missing_textures}
            lost = [each for each in stage.scene.missing_textures if each.name not in known]
            if lost and not opening.insists:
                self._keep_old_scene(f"{lost[0].name} {lost[0].cause} R reloads anyway.", opening)
                return
            if stage.scene.scene_names == session.stage.scene.scene_names and not opening.insists:
                session.hold_camera()
            session.settings = still_valid(session.settings, stage)
            session.messages.say(f"Reloaded {stage.scene.name}")
        elif session.has_scene and opening.path:
            session.settings = self._settings_for(opening.path)
            self._files = Watcher()
        if session.previews_repair:
            session.compare(layout=None)
        self._files.add(stage.scene.source_files)
        session.messages.dismiss("file")
        session.show(opening.path, stage)

    def _keep_old_scene(self, cause: str, opening: Opening) -> None:
        text = f"Showing the last good version. {cause}" if opening.is_reload else cause
        self._session.messages.say(text, "error", topic="file", stays=opening.is_reload)

    def _finish_preparing(self, job: Job[None]) -> None:
        self._preparing = None
        try:
            job.result()
        except ViewerError as error:
            session = self._session
            session.messages.say(str(error), "error")
            if session.stage.is_ready(session.settings):  # so B is at fault
                session.compare(against={}, layout=session.comparison.layout)
            else:
                session.settings = self._last_ready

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
            session.show(session.path, session.stage)


def _get_ready(stage: Stage, frames: list[Settings]) -> None:
    for frame in frames:
        stage.get_ready(frame)
