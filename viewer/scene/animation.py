"""Skins and animation clips."""

from dataclasses import dataclass
from typing import Literal

from viewer.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class Skin:
    joint_nodes: Indices  # (J,), into Scene.nodes
    joint_from_object: Floats  # (J, 4, 4): the inverse bind matrices


@dataclass(frozen=True, eq=False)
class Channel:
    """Keyframes for one property of one node."""

    node: int  # into Scene.nodes
    path: Literal["translation", "rotation", "scale", "weights", "visible"]
    interpolation: Literal["step", "linear", "cubic"]
    times: Floats  # (K,) seconds, never decreasing, K > 0
    values: Floats  # (K, C); cubic: (K, 3, C) holding in-tangent, value, out-tangent
    morph_target: int | None = None  # the only one of the "weights" that it drives


@dataclass(frozen=True, eq=False)
class Clip:
    name: str
    channels: tuple[Channel, ...]
    # The part of the file's timeline that is played. Without a stop, it runs to the last key.
    start: float = 0.0
    stop: float | None = None

    @property
    def duration(self) -> float:
        """When the clip ends, in seconds from the timeline's zero."""
        if self.stop is not None:
            return self.stop
        return max((float(channel.times[-1]) for channel in self.channels), default=0.0)
