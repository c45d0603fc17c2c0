"""Reads an animation channel at a moment, as the glTF specification's appendix C defines."""

import numpy as np

from viewer.arrays import Floats, normalize
from viewer.scene.animation import Channel
from viewer.tangents.quaternions import slerp


def sample(channel: Channel, time: float) -> Floats:
    """Before the first key and after the last, the value holds."""
    times = channel.times
    values = channel.values[:, 1] if channel.interpolation == "cubic" else channel.values
    # Keys are float32, so a time typed as 0.1 must round the same way to land on its key.
    after = int(np.searchsorted(times, times.dtype.type(time), side="right"))
    if after in (0, len(times)) or channel.interpolation == "step":
        return values[max(after - 1, 0)]
    span = float(times[after] - times[after - 1])
    fraction = max(time - float(times[after - 1]), 0) / span
    if channel.interpolation == "cubic":
        return _hermite(channel.values[after - 1], channel.values[after], span, fraction)
    start, end = values[after - 1 : after + 1].astype(np.float64)
    if channel.path == "rotation":
        return slerp(normalize(start), normalize(end), fraction)
    return start + (end - start) * fraction


def _hermite(earlier_key: Floats, later_key: Floats, span: float, t: float) -> Floats:
    _, start, leaving = earlier_key
    arriving, end, _ = later_key
    ease = t * t * (3 - 2 * t)
    return start + ease * (end - start) + span * t * (1 - t) * ((1 - t) * leaving - t * arriving)
