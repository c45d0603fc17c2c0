"""Which repairs the user wants."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from viewer.diagnose.findings import Finding
from viewer.errors import SettingsError, did_you_mean

# The codes of the findings that have a repair.
REPAIRABLE = (
    "usd-decoding",
    "map-is-height",
    "map-object-space",
    "map-gamma",
    "map-two-channel",
    "map-premultiplied",
    "blue-not-z",
    "channels-swapped",
    "map-flipped",
    "red-inverted",
    "green-inverted",
    "green-mixed",
    "normals-changed",
    "basis-mismatch",
    "triangulation-changed",
    "map-mismatch",
    "bake-misses",
    "padding-missing",
    "map-transformed",
    "map-not-unit",
    "tangents-invalid",
    "tangent-sign",
    "tangents-not-mikktspace",
    "tangents-absent",
)


@dataclass(frozen=True)
class Choices:
    force: Collection[str] = ()
    skip: Collection[str] = ()
    found: Collection[str] = ()  # the codes of the model's findings; needed only with `force`
    keeps_meshes: bool = False  # only maps will be saved

    def wants(self, finding: Finding) -> bool:
        is_due = finding.repairable or finding.code in self.force
        return is_due and finding.code not in self.skip

    def insists_on(self, code: str) -> bool:
        """A forced repair goes where its fault was found; if that is nowhere, everywhere."""
        return code in self.force and code not in self.found


def repair_codes(codes: Iterable[str]) -> frozenset[str]:
    """From a list of codes, or from text with commas between them."""
    words = [codes] if isinstance(codes, str) else codes
    named = frozenset(code.strip().lower() for word in words for code in word.split(","))
    for code in sorted(named - set(REPAIRABLE)):
        hint = did_you_mean(code, REPAIRABLE) or f" The repairs are {', '.join(REPAIRABLE)}."
        raise SettingsError(f"There is no repair '{code}'.{hint}")
    return named
