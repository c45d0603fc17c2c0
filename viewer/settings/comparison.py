"""Two settings to be shown against each other."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from viewer.engines import ENGINES
from viewer.errors import SettingsError
from viewer.settings.kinds import Choice, Number
from viewer.settings.schema import SETTINGS, Setting, Settings, choices_of

LAYOUTS = {
    "overview": "A, B and the heat map",
    "side": "A beside B",
    "wipe": "A and B either side of a line",
    "heat": "the angle between their shading normals",
    "modes": "all three TBN modes",
}

# Pixels can be compared only if both sides see the same thing through the same camera.
SHARED_SETTINGS = ("size", "orbit", "eye", "target", "fov", "scene", "allow_outside")

_LAYOUT = Setting("layout", "overview", "", Choice(tuple(LAYOUTS)), "")
_WIPE = Setting("wipe", 0.5, "", Number(0, 1), "")
_TOP_DEGREES = Setting("max_degrees", None, "", Number(0.001, 180), "")


@dataclass(frozen=True)
class Comparison:
    """A is a frame's own settings; B is A with `against` applied."""

    against: Mapping[str, Any] = field(default_factory=dict)
    layout: str = "overview"
    wipe: float = 0.5  # the share of the width that shows A
    top_degrees: float | None = None  # where the heat map's scale ends; None fits it to the angles

    def __post_init__(self) -> None:
        if not isinstance(self.against, Mapping):
            raise SettingsError("against must be a dictionary, such as {'engine': 'threejs'}.")
        against = {str(name).replace("-", "_"): value for name, value in self.against.items()}
        for name in against.keys() & SHARED_SETTINGS:
            raise SettingsError(f"A and B share one {name}, so it cannot be compared.")
        parsed = Settings().changed(**against)
        object.__setattr__(self, "against", {name: getattr(parsed, name) for name in against})
        object.__setattr__(self, "layout", _LAYOUT.parse(self.layout))
        _WIPE.parse(self.wipe)
        _TOP_DEGREES.parse(self.top_degrees)

    def side_b(self, side_a: Settings) -> Settings:
        return side_a.changed(**self.against)

    def settings_drawn(self, side_a: Settings) -> list[Settings]:
        """The settings of each picture that the layout shows or measures."""
        if self.layout == "modes":
            return [side_a.changed(tbn=mode) for mode in choices_of("tbn")]
        return [side_a, self.side_b(side_a)]

    def titles(self, side_a: Settings) -> tuple[str, str]:
        """What sets each side apart, such as 'Blender' and 'three.js'."""
        side_b = self.side_b(side_a)
        return _title(side_a.differences(side_b)), _title(side_b.differences(side_a))

    def caption(self, side_a: Settings) -> str:
        title_a, title_b = self.titles(side_a)
        return f"{title_a} against {title_b}" if title_a != title_b else "A and B are the same"

    def as_flags(self) -> list[str]:
        flags = [
            f"--against={SETTINGS[name].flag[2:]}={SETTINGS[name].format(value)}"
            for name, value in self.against.items()
        ]
        flags += [f"--layout={self.layout}"]
        flags += [f"--wipe={self.wipe:.4g}"] if self.layout == "wipe" else []
        return flags + ([f"--max-degrees={self.top_degrees:g}"] if self.top_degrees else [])


def _title(differences: Mapping[str, str]) -> str:
    return ", ".join(title_of(*item) for item in differences.items()) or "the same settings"


def title_of(name: str, text: str) -> str:
    if name == "engine":
        return ENGINES[text].title
    return f"{text} TBN" if name == "tbn" else f"{name.replace('_', ' ')} {text or 'unset'}"
