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
    path: Literal["translation", "rotation", "scale", "weights"]
    interpolation: Literal["step", "linear", "cubic"]
    times: Floats  # (K,) seconds, never decreasing, K > 0
    values: Floats  # (K, C); cubic: (K, 3, C) holding in-tangent, value, out-tangent


@dataclass(frozen=True, eq=False)
class Clip:
    name: str
    channels: tuple[Channel, ...]

    @property
    def duration(self) -> float:
        return max((float(channel.times[-1]) for channel in self.channels), default=0.0)
