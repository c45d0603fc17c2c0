"""Reads the maps and finds the tangents and edges that a frame needs, in the background."""

from collections.abc import Sequence

from viewer.errors import ViewerError
from viewer.formats.loading import Progress
from viewer.gpu.scene_cache import SceneCache
from viewer.settings import Settings
from viewer.window.jobs import Job
from viewer.window.session import Session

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
        wanted = scene_cache, frames = session.scene_cache, session.frames
        # The answer is kept, because working it out visits every mesh.
        if wanted != self._ready and session.has_scene and all(map(scene_cache.is_ready, frames)):
            self._ready, self._last_ready = wanted, session.settings
        return wanted == self._ready

    def advance(self) -> bool:
        """Work towards the frame. True if it can be drawn now."""
        session = self._session
        scene_cache, frames = session.scene_cache, session.frames
        if self.job and self.is_ready:  # the user has gone back, or on to another file
            self.job.cancel()
            self.job = None
        if not self.job and session.has_scene and not self.is_ready:
            self.job = Job("Preparing", lambda progress: get_ready(scene_cache, frames, progress))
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


def get_ready(scene_cache: SceneCache, frames: Sequence[Settings], progress: Progress) -> None:
    for frame in frames:
        scene_cache.get_ready(frame, progress)
