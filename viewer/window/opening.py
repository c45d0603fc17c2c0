"""Reads a file and readies it to be drawn, in the background."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from viewer.api import load_for
from viewer.errors import SettingsError
from viewer.formats.loading import Progress
from viewer.gpu.scene_cache import SceneCache
from viewer.settings import Settings
from viewer.window.jobs import Job
from viewer.window.preparation import get_ready
from viewer.window.watcher import Watcher

Reason = Literal["open", "reload", "changed on disk"]


class LoadJob:
    def __init__(self, path: Path | None, reason: Reason, frames: Sequence[Settings]) -> None:
        """A `path` of None is the demo. `frames` are those that will be drawn first."""
        self.path = path
        self.reason = reason
        self.changes: dict[str, Any] = {}  # to the settings, once the file has opened
        self.files = Watcher([path] if path else [])  # from now, in case it is still being written
        self._frames = frames
        self.job = Job(f"Opening {path.name if path else 'the demo'}", self._work)

    def _work(self, progress: Progress) -> SceneCache:
        scene_cache = SceneCache(load_for(self.path, self._frames[0], progress=progress))
        frames = [
            each for each in self._frames if self.reason == "open" or suits(each, scene_cache)
        ]
        get_ready(scene_cache, frames, progress)
        return scene_cache


def suits(settings: Settings, scene_cache: SceneCache) -> bool:
    """Whether the scene has the clip and the nodes that the settings name."""
    try:
        scene_cache.draw_list(settings)
    except SettingsError:
        return False
    return True
