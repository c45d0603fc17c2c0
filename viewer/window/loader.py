"""Opens files, reloads them when they change, and readies them to draw, all in the background."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from viewer.api import load_for
from viewer.errors import FileError, SettingsError, ViewerError
from viewer.formats import IMAGE_SUFFIXES, MODEL_SUFFIXES
from viewer.formats.loading import Progress
from viewer.gpu.scene_cache import SceneCache
from viewer.resources import SHADER_FOLDER
from viewer.scene import Scene
from viewer.settings import Settings
from viewer.window.jobs import Job
from viewer.window.session import Session, for_another_model
from viewer.window.watcher import Watcher

Reason = Literal["open", "reload", "changed on disk"]


class LoadJob:
    def __init__(self, path: Path | None, reason: Reason, wanted: Sequence[Settings]) -> None:
        """A `path` of None is the demo. `wanted` are those that will be drawn first."""
        self.path = path
        self.reason = reason
        self.changes: dict[str, Any] = {}  # to the settings, once the file has opened
        self.files = Watcher([path] if path else [])  # from now, in case it is still being written
        self._wanted = wanted
        self.job = Job(f"Opening {path.name if path else 'the demo'}", self._work)

    def _work(self, progress: Progress) -> SceneCache:
        scene_cache = SceneCache(load_for(self.path, self._wanted[0], progress=progress))
        wanted = [
            each for each in self._wanted if self.reason == "open" or suits(each, scene_cache)
        ]
        get_ready(scene_cache, wanted, progress)
        return scene_cache


def suits(settings: Settings, scene_cache: SceneCache) -> bool:
    """Whether the scene has the clip and the nodes that the settings name."""
    try:
        scene_cache.draw_list(settings)
    except SettingsError:
        return False
    return True


_OF_ONE_FILE = {"normal_map": None, "scene": None, "allow_outside": False}


class Loader:
    def __init__(self, session: Session, first: LoadJob) -> None:
        self._session = session
        self._opening: LoadJob | None = first
        self._files = Watcher()
        self._shaders = Watcher(SHADER_FOLDER.rglob("*.*"))

    @property
    def job(self) -> Job[Any] | None:
        return self._opening.job if self._opening else None

    def open(self, path: Path) -> None:
        """An image goes on the user's own model, open or on its way, and otherwise on a shape."""
        coming = self._other_file
        model = coming.path if coming else self._session.path
        if not _is_image(path):
            self._open(path, _OF_ONE_FILE | {"shape": None})
        elif model is None or _is_image(model):
            self._open(path, _OF_ONE_FILE)  # one map after another stays on the chosen shape
        elif coming:
            coming.changes["normal_map"] = path
        else:
            self._session.change(normal_map=path)

    def open_one_of(self, paths: Sequence[Path]) -> None:
        """A model is often dropped along with its buffers and textures."""
        self.open(next((p for p in paths if p.suffix.lower() in MODEL_SUFFIXES), paths[0]))

    def reopen(self, **changes: Any) -> None:
        """Change settings that decide what is read from the file, if it opens with them."""
        self._open(self._session.path, changes)

    def reload(self, reason: Reason = "reload") -> None:
        if not self._other_file:
            self._session.hold_camera()
            self._start(self._session.path, reason, self._session.settings_drawn)

    def update(self) -> bool:
        """Take in an opened file, and notice changed ones. True if anything happened."""
        happened = False
        if self._opening and self._opening.job.is_done():
            opening, self._opening, happened = self._opening, None, True
            self._finish(opening)
        self._files.add(
            path for settings in self._session.settings_drawn for path in settings.map_files
        )
        if not self._opening and self._files.has_changed():
            self.reload("changed on disk")
        if self._shaders.has_changed():
            happened = True
            self._reload_shaders()
        return happened

    @property
    def _other_file(self) -> LoadJob | None:
        return self._opening if self._opening and self._opening.reason == "open" else None

    def _open(self, path: Path | None, changes: dict[str, Any]) -> None:
        settings = for_another_model(self._session.settings).changed(**changes)
        self._start(path, "open", [settings]).changes.update(changes)

    def _start(self, path: Path | None, reason: Reason, wanted: list[Settings]) -> LoadJob:
        if self._opening:
            self._opening.job.cancel()
        self._session.messages.dismiss_warnings()  # those that still hold are about to be repeated
        self._opening = LoadJob(path, reason, wanted)
        return self._opening

    def _finish(self, opening: LoadJob) -> None:
        session = self._session
        try:
            scene_cache = opening.job.result()
            if opening.reason == "changed on disk":
                self._files.add(scene_cache.scene.source_files)
                _refuse_lost_textures(session.scene_cache.scene, scene_cache.scene)
        except ViewerError as error:
            if not session.has_scene:
                raise
            session.messages.dismiss_warnings()  # about a version that is not shown
            if opening.reason == "open":
                session.messages.say(str(error), "error")
            else:
                text = f"Showing the last good version. {error}"
                session.messages.say(text, "error", topic="file", stays=True)
            return
        if opening.reason == "open":
            if session.has_scene:
                session.forget_model()
            session.settings = session.settings.changed(**opening.changes)
            self._files = opening.files
        else:
            if not all(suits(settings, scene_cache) for settings in session.settings_drawn):
                session.forget_model(keeps_camera=True)
            session.messages.say(f"Reloaded {scene_cache.scene.name}")
        self._files.add(scene_cache.scene.source_files)
        session.messages.dismiss("file")
        session.show(opening.path, scene_cache)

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


def _is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def _refuse_lost_textures(old: Scene, new: Scene) -> None:
    """A texture that has just gone or broken is most likely still being written."""
    known = {each.name for each in old.missing_textures}
    for lost in (each for each in new.missing_textures if each.name not in known):
        raise FileError(lost.name, f"{lost.cause.rstrip('.')}. R reloads without it.")


_QUICK_SECONDS = 0.05  # work that ends this soon is waited for, so that no progress bar flashes


class PrepareJob:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.job: Job[None] | None = None
        self._ready: object = None
        self._last_ready = session.settings

    @property
    def is_ready(self) -> bool:
        """Whether the frame can be drawn at once."""
        session = self._session
        key = scene_cache, wanted = session.scene_cache, session.settings_drawn
        # The answer is kept, because working it out visits every mesh.
        if key != self._ready and session.has_scene and all(map(scene_cache.is_ready, wanted)):
            self._ready, self._last_ready = key, session.settings
        return key == self._ready

    def advance(self) -> bool:
        """Work towards the frame. True if it can be drawn now."""
        session = self._session
        scene_cache, wanted = session.scene_cache, session.settings_drawn
        if self.job and self.is_ready:  # the user has gone back, or on to another file
            self.job.cancel()
            self.job = None
        if not self.job and session.has_scene and not self.is_ready:
            self.job = Job("Preparing", lambda progress: get_ready(scene_cache, wanted, progress))
            self.job.is_done(_QUICK_SECONDS)
        if self.job and self.job.is_done():
            self._finish(self.job)
        return self.is_ready

    def _finish(self, job: Job[None]) -> None:
        """A failure, such as a map that cannot be read, undoes the change that asked for it."""
        session, self.job = self._session, None
        try:
            job.result()
        except ViewerError as error:
            session.messages.say(str(error), "error")
            if session.scene_cache.is_ready(session.settings):
                session.compare(against={})
            elif session.settings != self._last_ready:
                session.settings = self._last_ready
            else:
                session.change(normal_map=None)


def get_ready(scene_cache: SceneCache, wanted: Sequence[Settings], progress: Progress) -> None:
    for settings in wanted:
        scene_cache.get_ready(settings, progress)
