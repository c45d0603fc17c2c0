"""A scene under examination: what every rule is given, and what every repair starts from."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from viewer.arrays import Indices, Mask
from viewer.diagnose.findings import Finding, Severity
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.meshes.analysis import MeshAnalysis, analyse_meshes
from viewer.diagnose.meshes.edges import all_corners
from viewer.diagnose.wording import named, percent
from viewer.scene import Image, Mesh, Scene
from viewer.text import counted

_NOTICEABLE = 0.005  # of a mesh's surface; nearly every real model has a few hidden bad faces


@dataclass(frozen=True, eq=False)
class CheckContext:
    scene: Scene
    convention: str | None  # what its maps should be; None if nothing says
    engine: str | None = None  # the one engine to judge for; None judges for all
    high: Scene | None = None  # the detailed mesh that the maps were baked from

    @property
    def is_bare_image(self) -> bool:
        """Then the plane under it is ours, and no evidence."""
        return self.scene.file_format == "image"

    @cached_property
    def parts(self) -> list[MeshAnalysis]:
        return [] if self.is_bare_image else analyse_meshes(self.scene)

    @cached_property
    def mapped_parts(self) -> list[MeshAnalysis]:
        return [part for part in self.parts if part.expects_map and part.has_uvs]

    @cached_property
    def analyses(self) -> list[NormalMapAnalysis]:
        textures = filter(None, (material.normal_texture for material in self.scene.materials))
        users: dict[Image, list[MeshAnalysis]] = {texture.image: [] for texture in textures}
        for part in self.parts:
            if part.texture:
                users[part.texture.image].append(part)
        return [NormalMapAnalysis(image, parts) for image, parts in users.items()]

    @cached_property
    def tangent_analyses(self) -> list[NormalMapAnalysis]:
        return [analysis for analysis in self.analyses if analysis.encoding.kind == "tangent"]

    def signs_undo_green(self, analysis: NormalMapAnalysis) -> bool:
        """Whether the map is upside down and so are all its tangents, which looks right."""
        parts = analysis.mapped_parts
        return (
            bool(parts)
            and all(p.has_tangents and p.share(all_corners(p.wrong_signs)) > 0.9 for p in parts)
            and analysis.opposes(self.convention)
        )


@dataclass(frozen=True)
class Faces:
    """Some faces of some parts. False if there are none."""

    masks: dict[MeshAnalysis, Mask]

    @classmethod
    def of(cls, parts: Iterable[MeshAnalysis], choose: Callable[[MeshAnalysis], Mask]) -> "Faces":
        return cls({part: mask for part in parts if (mask := choose(part)).any()})

    @classmethod
    def all_of(cls, parts: Iterable[MeshAnalysis]) -> "Faces":
        return cls.of(parts, lambda part: np.ones(len(part.mesh.triangles), bool))

    def __bool__(self) -> bool:
        return bool(self.masks)

    def __str__(self) -> str:
        return f"{counted(self.count, 'face')} ({percent(self.share)} of the surface)"

    @property
    def count(self) -> int:
        return sum(int(mask.sum()) for mask in self.masks.values())

    @property
    def share(self) -> float:
        """Of the surface of the parts concerned."""
        shares = [part.share(mask) for part, mask in self.masks.items()]
        return float(np.average(shares, weights=[part.world_area or 1e-30 for part in self.masks]))

    @property
    def where(self) -> str:
        return named("mesh", (part.mesh.name for part in self.masks), "meshes")

    @property
    def triangles(self) -> dict[Mesh, Indices]:
        return {part.mesh: np.flatnonzero(mask) for part, mask in self.masks.items()}

    @property
    def figures(self) -> dict[str, float]:
        return {"faces": self.count, "share": self.share}

    def severity(self, if_noticeable: Severity, least_share: float = _NOTICEABLE) -> Severity:
        """Only information, unless enough of some normal-mapped mesh is affected."""
        shares = (part.share(mask) for part, mask in self.masks.items() if part.expects_map)
        return if_noticeable if max(shares, default=0) > least_share else "info"

    def finding(
        self, code: str, severity: Severity, message: str, fix: str, repairable: bool = False
    ) -> Finding:
        return Finding(
            code, severity, self.where, message, fix, self.triangles, None, repairable, self.figures
        )
