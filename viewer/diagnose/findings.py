"""What a check finds, as plain data."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from viewer.arrays import Indices
from viewer.scene import Image, Mesh

Severity = Literal["error", "warning", "info"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "info")  # worst first

TITLES = {
    "unreadable": "The file cannot be read",
    "texture-missing": "A texture is missing",
    "map-not-normals": "The image is not a normal map",
    "map-is-height": "The image is a height map",
    "map-object-space": "The map is in object space",
    "map-gamma": "The map went through a colour conversion",
    "map-two-channel": "The map has no z",
    "green-inverted": "Green is upside down",
    "map-not-unit": "The map's vectors are not unit length",
    "normals-inverted": "Normals point inwards",
    "uv-missing": "The mesh has no UVs for its map",
    "uv-degenerate": "Faces have no area in the UVs",
    "uv-wrap": "Faces run back across the whole map",
    "tangents-invalid": "Tangents are broken",
    "tangent-sign": "Tangents have the wrong sign",
    "tangents-not-mikktspace": "Tangents are not MikkTSpace",
    "hard-edge-without-uv-split": "Hard edges have no UV seam",
    "map-convention": "Which way green points",
    "map-jpeg": "The map is a JPEG",
    "map-banding": "The map is banded",
    "no-normal-map": "There is no normal map",
    "tangents-absent": "The file has no tangents",
    "uv-mirrored": "Some UVs are mirrored",
    "uv-pole": "The UVs have poles",
    "scale-non-uniform": "The scale is uneven",
    "scale-negative": "The scale is negative",
    "seam-steps": "Shading steps at UV seams",
    "engine-difference": "How far engines will differ",
    "load-warning": "Noted while loading",
}
KIND_NAMES = {
    "tangent": "tangent-space map",
    "object": "object-space map",
    "height": "height map",
    "other": "some other image",
}
CONVENTION_NAMES = {"opengl": "OpenGL (green up)", "directx": "DirectX (green down)"}


@dataclass(frozen=True, eq=False)
class Finding:
    code: str  # a key of TITLES
    severity: Severity
    where: str
    message: str  # what was measured
    fix: str  # what to do; empty if nothing need be done
    triangles: Mapping[Mesh, Indices] = field(default_factory=dict)
    image: Image | None = None  # the map at fault, as materials hold it
    repairable: bool = False  # by `tbnview fix`
    figures: Mapping[str, float] = field(default_factory=dict)  # the message's numbers

    @property
    def title(self) -> str:
        return TITLES[self.code]

    def as_dict(self) -> dict[str, Any]:
        names = ("code", "severity", "where", "message", "fix", "repairable")
        figures = {name: round(float(value), 4) for name, value in self.figures.items()}
        return {name: getattr(self, name) for name in names} | {"figures": figures}


@dataclass(frozen=True)
class MapSummary:
    name: str
    kind: str  # "tangent", "object", "height" or "other"
    convention: str  # "opengl", "directx" or "undecided"
    width: int
    height: int
    bits: int  # in each channel

    def __str__(self) -> str:
        traits = [KIND_NAMES[self.kind], f"{self.width} x {self.height}", f"{self.bits}-bit"]
        if self.kind == "tangent":
            traits.insert(1, CONVENTION_NAMES.get(self.convention, "green undecided"))
        return ", ".join(traits)


@dataclass(frozen=True)
class Report:
    findings: tuple[Finding, ...]  # worst first
    maps: tuple[MapSummary, ...] = ()

    @property
    def alarms(self) -> tuple[Finding, ...]:
        return tuple(finding for finding in self.findings if finding.severity != "info")

    @property
    def worst(self) -> Severity | None:
        return self.findings[0].severity if self.findings else None

    def as_dict(self) -> dict[str, Any]:
        findings = [finding.as_dict() for finding in self.findings]
        return {"findings": findings, "maps": [dict(vars(summary)) for summary in self.maps]}


def worst_first(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    codes = list(TITLES)
    return tuple(
        sorted(findings, key=lambda f: (SEVERITIES.index(f.severity), codes.index(f.code)))
    )
