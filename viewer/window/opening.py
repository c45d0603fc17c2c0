"""Reads a file and readies it to be drawn. Runs in the background."""

from dataclasses import dataclass
from pathlib import Path

from viewer.api import load_for
from viewer.errors import SettingsError
from viewer.gpu.stage import Stage
from viewer.settings import Settings
from viewer.window.jobs import Job, Progress


@dataclass(frozen=True)
class Opening:
    path: Path | None  # None is the demo
    job: Job[Stage]
    is_reload: bool = False
    insists: bool = True  # on showing it even if textures that were there have gone


def start_opening(
    path: Path | None, settings: Settings, is_reload: bool = False, insists: bool = True
) -> Opening:
    def work(progress: Progress) -> Stage:
        stage = Stage(load_for(path, settings, progress=progress))
        progress("Preparing meshes", 1)
        stage.get_ready(still_valid(settings, stage) if is_reload else settings)
        return stage

    return Opening(
        path, Job(f"Opening {path.name if path else 'the demo'}", work), is_reload, insists
    )


def still_valid(settings: Settings, stage: Stage) -> Settings:
    """The settings, less any choice of clip or nodes that the scene no longer has."""
    try:
        stage.arrangement(settings)
    except SettingsError:
        return settings.changed(animation=None, hide=())
    return settings
