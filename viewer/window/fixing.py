"""A repair that can be saved."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

from viewer.diagnose import check_scene, repair_scene
from viewer.formats.images import load_normal_map
from viewer.formats.saving import save_maps, save_model
from viewer.scene import Image, Scene
from viewer.scene.substitution import with_normal_map

REPAIRABLE: Collection[str] = ()  # none can be chosen singly


@dataclass(frozen=True)
class Fixed:
    original: Scene
    scene: Scene
    changes: tuple[str, ...]
    notes: tuple[str, ...]
    applied: tuple[str, ...]
    inputs: tuple[Path, ...]

    def save(self, path: Path) -> list[str]:
        if path.suffix.lower() == ".glb":
            return save_model(self.original, self.scene, path, inputs=self.inputs)
        return save_maps(self.scene.normal_maps, path, self.inputs)


def fix(
    scene: Scene, convention: str, engine: str | None, normal_map: Image | str | None, **_: object
) -> Fixed:
    inputs = scene.source_files
    if isinstance(normal_map, str):
        inputs, normal_map = (*inputs, Path(normal_map)), load_normal_map(Path(normal_map))
    given = with_normal_map(scene, normal_map) if normal_map else scene
    repair = repair_scene(given, convention, engine=engine)
    applied = tuple(each.code for each in check_scene(given, convention).alarms if each.repairable)
    return Fixed(scene, repair.scene, repair.changes, repair.notes, applied, inputs)
