"""Phrases that findings and repairs share."""

from collections.abc import Iterable

_MAX_NAMES = 3


def listed(phrases: Iterable[str], last_joint: str = "and") -> str:
    """'a', 'a and b', 'a, b and c'."""
    *others, last = phrases
    return f"{', '.join(others)} {last_joint} {last}" if others else last


def named(noun: str, names: Iterable[str], plural: str = "") -> str:
    """mesh 'a'; meshes 'a', 'b', 'c' and 4 more."""
    quoted = [f"'{name}'" for name in dict.fromkeys(names)]
    if len(quoted) > _MAX_NAMES + 1:
        quoted[_MAX_NAMES:] = [f"{len(quoted) - _MAX_NAMES:,} more"]
    return f"{noun if len(quoted) == 1 else plural or noun + 's'} {listed(quoted)}"


def percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}" if share < 0.095 else f"{share:.0%}"


def degrees(angle: float) -> str:
    return f"{angle:.1f}°" if angle < 9.95 else f"{angle:.0f}°"


def has_fallen(before: float, after: float) -> bool:
    """By enough to show in the two angles as they are printed."""
    return after < before and degrees(after) != degrees(before)


def fix_offer(code: str, is_repairable: bool) -> str:
    """A sentence, with a leading space, on whether the repair is made unasked."""
    if is_repairable:
        return " tbnview fix can repair it."
    return f" tbnview fix leaves it alone, unless you add --force {code}."
