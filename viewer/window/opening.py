"""Reads a file and readies it to be drawn, in the background."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from viewer.api import load_for
from viewer.errors import SettingsError
from viewer.gpu.stage import Stage
from viewer.settings import Settings
from viewer.window.jobs import Job, Progress

Reason = Literal["open", "reload", "changed on disk"]


@dataclass(frozen=True)
class Opening:
    path: Path | None  # None is the demo
    reason: Reason
    job: Job[Stage]


def start_opening(path: Path | None, reason: Reason, frames: Sequence[Settings]) -> Opening:
    """`frames` are those that will be drawn first."""

    def work(progress: Progress) -> Stage:
        stage = Stage(load_for(path, frames[0], progress=progress))
        progress("Preparing meshes", 1)
        for frame in frames:
            if reason == "open" or suits(frame, stage):
                stage.get_ready(frame)
        return stage

    return Opening(path, reason, Job(f"Opening {path.name if path else 'the demo'}", work))


def suits(settings: Settings, stage: Stage) -> bool:
    """Whether the scene has the clip and the nodes that the settings name."""
    try:
        stage.arrangement(settings)
    except SettingsError:
        return False
    return True
