"""Keeps the session's diagnosis in step with what is shown, and fetches repairs to preview."""

from viewer.diagnose import Report
from viewer.errors import ViewerError
from viewer.gpu.scene_cache import SceneCache
from viewer.window.diagnosis import Diagnosis, subject_of
from viewer.window.jobs import Job
from viewer.window.session import Session


class Checker:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._checking: Job[Report] | None = None
        self._checked_path = session.path
        self.repairing: Job[SceneCache] | None = None

    def follow_frame(self) -> None:
        session = self._session
        diagnosis = session.diagnosis
        if diagnosis and diagnosis.subject == subject_of(session.scene_cache, session.settings):
            return
        session.diagnosis = self.repairing = None
        if session.previews_repair:
            session.compare(layout=None)
        if self._checking:
            self._checking.cancel()
        # A check stops only between rules, so a burst of reloads must not start one each.
        if not self._checking or session.path != self._checked_path:
            self._checked_path = session.path
            session.diagnosis = Diagnosis(session.scene_cache, session.settings)
            self._checking = session.diagnosis.checking

    def preview_repair(self) -> None:
        if self._session.diagnosis and not self.repairing:
            self.repairing = self._session.diagnosis.start_repair(self._session.settings)

    def update(self) -> bool:
        """Take in finished work. True if there was any."""
        happened = False
        if self._checking and self._checking.is_done():
            self._checking, happened = None, True
        if self.repairing and self.repairing.is_done():
            job, self.repairing, happened = self.repairing, None, True
            if self._session.diagnosis:  # or else another file has been opened since
                self._show_repair(job)
        return happened

    def _show_repair(self, job: Job[SceneCache]) -> None:
        try:
            self._session.preview_repair(job.result())
        except ViewerError as error:
            self._session.messages.say(str(error), "error")
