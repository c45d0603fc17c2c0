"""Pairs parts named `x_low` with those named `x_high`, so that neighbours stay off each other."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from viewer.scene import Scene
from viewer.scene.pose import Placement

# Whatever follows is a counter or a label, as in `door_high.001` or `door_high_bolts`.
_LOW = re.compile(r"(.+?)[_.\- ](?:low(?:_?poly)?|lo|lp)(?![a-z])")
_HIGH = re.compile(r"(.+?)[_.\- ](?:high(?:_?poly)?|hi|hp)(?![a-z])")


@dataclass(frozen=True)
class Match:
    """Low parts, and the high parts that their rays may hit."""

    name: str | None  # what their names share; None for the parts that have no partner
    low: list[Placement]
    high: list[Placement]


def matches(
    low: Scene, low_parts: Sequence[Placement], high: Scene, high_parts: Sequence[Placement]
) -> list[Match]:
    """Low parts with no partner share the high parts that have none, or else see them all.

    If every low part has a partner, high parts with no suffix, such as floaters, join each pair.
    """
    lows, highs = _by_name(low, low_parts, _LOW), _by_name(high, high_parts, _HIGH)
    paired = [name for name in lows if name is not None and name in highs]
    spare_lows, spare_highs = (
        [part for name, parts in side.items() if name not in paired for part in parts]
        for side in (lows, highs)
    )
    if not spare_lows:
        return [Match(name, lows[name], highs[name] + highs.get(None, [])) for name in paired]
    pairs = [Match(name, lows[name], highs[name]) for name in paired]
    return [*pairs, Match(None, spare_lows, spare_highs or list(high_parts))]


def _by_name(
    scene: Scene, parts: Sequence[Placement], pattern: re.Pattern[str]
) -> dict[str | None, list[Placement]]:
    groups: dict[str | None, list[Placement]] = {}
    for part in parts:
        groups.setdefault(_shared_name(scene, part.node, pattern), []).append(part)
    return groups


def _shared_name(scene: Scene, index: int | None, pattern: re.Pattern[str]) -> str | None:
    """From the node's name or its mesh's; failing those, from the nearest group that holds it."""
    while index is not None:
        node = scene.nodes[index]
        for name in (node.name, *(mesh.name for mesh in node.meshes[:1])):
            if found := pattern.match(name.rpartition(":")[2].casefold()):  # less Maya's namespace
                return found[1]
        index = node.parent
    return None
