"""FBX animation curves: one number over time, with step, linear and weighted Bezier spans."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Indices, Mask

# A key's flags, with the values of the FBX SDK's FbxAnimCurveDef.
STEP, LINEAR, CUBIC = 0x2, 0x4, 0x8
STEP_TO_NEXT = 0x100  # a step that takes the next key's value at once
TCB_TANGENT, USER_TANGENT = 0x200, 0x400  # with neither, a cubic key's tangent is automatic
CLAMPED, TIME_INDEPENDENT, NO_OVERSHOOT = 0x1000, 0x2000, 0x4000

PLAIN_WEIGHT = 1 / 3  # with which time runs evenly along a Bezier span

_EQUAL_KEYS = 1e-6  # a clamped tangent is flat beside a key whose value is this close
_BISECTIONS = 24  # as fine as float32
_JUMP_SECONDS = 1e-3  # how long a step takes once it is resampled: far less than a frame


@dataclass(frozen=True)
class Extrapolation:
    """What a curve does beyond its first or last key."""

    mode: str = "hold"  # or "slope", "repeat", "mirror", "offset" (repeat from where it ended)
    cycles: float = np.inf


@dataclass(frozen=True, eq=False)
class Curve:
    """Each key describes the span that follows it."""

    times: Floats  # (K,) seconds, never decreasing, K > 0
    values: Floats  # (K,)
    flags: Indices  # (K,)
    # (K, 3): the slopes that leave this key and reach the next. An automatic tangent has its bias
    # there, in per cent, and a TCB tangent its tension, continuity and bias.
    parameters: Floats
    weights: Floats  # (K, 2): how far those two handles reach, as shares of the span
    before: Extrapolation = Extrapolation()
    after: Extrapolation = Extrapolation()

    @cached_property
    def is_constant(self) -> bool:
        if (self.values != self.values[0]).any():
            return False
        is_sloped = self._has(CUBIC) & self._has(USER_TANGENT) & self.parameters[:, :2].any(axis=1)
        return not is_sloped[:-1].any()

    @property
    def is_extrapolated(self) -> bool:
        return self.before.mode != "hold" or self.after.mode != "hold"

    @property
    def corner_times(self) -> Floats:
        """Where linear keys must lie to follow this curve: at its own, and beside each jump."""
        jumps = np.flatnonzero(self._has(STEP)[:-1] & (np.diff(self.values) != 0))
        beside = np.where(
            self._has(STEP_TO_NEXT)[jumps],
            self.times[jumps] + _JUMP_SECONDS,
            self.times[jumps + 1] - _JUMP_SECONDS,
        )
        return np.concatenate([self.times, beside])

    def at(self, times: Floats) -> Floats:
        first, last = self.times[[0, -1]]
        if first == last:
            return np.full(len(times), self.values[-1])
        if np.array_equal(times, self.times):  # as in every baked file
            return self.values
        values = self._interpolated(times.clip(first, last))
        for side, rule, distances in (
            (-1, self.before, first - times),
            (1, self.after, times - last),
        ):
            if rule.mode != "hold" and (beyond := distances > 0).any():
                values[beyond] = self._extrapolated(distances[beyond], side, rule)
        return values

    def _interpolated(self, times: Floats) -> Floats:
        spans = np.searchsorted(self.times[:-1], times, side="right").clip(1) - 1
        seconds = self._seconds[spans]
        shares = np.where(times < self.times[-1], (times - self.times[spans]) / seconds, 1)
        start, end = self.values[spans], self.values[spans + 1]
        has_jumped = np.where(self._has(STEP_TO_NEXT)[spans], shares > 0, shares >= 1)
        values = start + (end - start) * np.where(self._has(STEP)[spans], has_jumped, shares)
        if (cubic := self._has(CUBIC)[spans]).any():
            weights = self.weights[spans[cubic]]
            rises = self._slopes[spans[cubic]] * weights * seconds[cubic, None]
            start, end = start[cubic], end[cubic]
            along = _bezier_parameter(weights, shares[cubic])
            values[cubic] = _bezier(start, start + rises[:, 0], end - rises[:, 1], end, along)
        return values

    def _extrapolated(self, distances: Floats, side: int, rule: Extrapolation) -> Floats:
        """The values so many seconds before the first key (side -1) or after the last (side 1)."""
        end = -1 if side > 0 else 0
        if rule.mode == "slope":
            return self.values[end] + side * distances * self._slopes[end, end]
        period = self.times[-1] - self.times[0]
        progress = np.minimum(distances / period, rule.cycles)
        cycles = np.ceil(progress)
        inward = cycles - progress  # from the nearer end, in periods
        if rule.mode == "mirror":
            inward = np.where(cycles % 2, 1 - inward, inward)
        values = self._interpolated(self.times[end] - side * inward * period)
        rise = self.values[-1] - self.values[0] if rule.mode == "offset" else 0
        return values + side * cycles * rise

    @cached_property
    def _seconds(self) -> Floats:
        """Each span's length. Two keys at one time make a jump, and never a division by zero."""
        return np.maximum(np.diff(self.times), 1e-12)

    @cached_property
    def _slopes(self) -> Floats:
        """(K - 1, 2): at the start and at the end of each span."""
        chords = np.diff(self.values) / self._seconds
        is_cubic, is_tcb = self._has(CUBIC), self._has(TCB_TANGENT)
        stored = np.where(is_tcb[:-1, None], 0, self.parameters[:-1, :2])
        straight = np.where(self._has(STEP)[:-1], 0, chords)
        slopes = np.where(is_cubic[:-1, None], stored, straight[:, None])
        if (is_derived := is_cubic & ~self._has(USER_TANGENT)).any():
            arriving, leaving = np.where(is_tcb, self._tcb(chords), self._automatic(chords))
            slopes[:, 0] = np.where(is_derived[:-1], leaving[:-1], slopes[:, 0])
            slopes[:, 1] = np.where((is_derived[1:] & is_cubic[:-1]), arriving[1:], slopes[:, 1])
        return slopes

    def _tcb(self, chords: Floats) -> Floats:
        """(2, K): the slopes into and out of each key (Kochanek and Bartels, 1984)."""
        tension, continuity, bias = self.parameters.T
        behind, ahead = _either_side(chords, 0) * (1 - tension) * [1 + bias, 1 - bias]
        slopes = np.array(
            [behind + ahead + sign * continuity * (behind - ahead) for sign in (-1, 1)]
        )
        slopes[:, 1:-1] /= 2  # an end key has one neighbour only
        return slopes

    def _automatic(self, chords: Floats) -> Floats:
        """(2, K): the slopes into and out of each key, as the FBX SDK derives them."""
        behind, ahead = sides = _either_side(chords, 0)
        seconds_behind, seconds_ahead = seconds = _either_side(self._seconds, 0)
        across = np.average(sides, axis=0, weights=seconds)
        parabola = (behind * seconds_ahead + ahead * seconds_behind) / seconds.sum(axis=0)
        smooth = (across + parabola) / 2
        bias = np.array([-np.roll(self.parameters[:, 1], 1), self.parameters[:, 0]]) / 100
        pull = np.where(bias > 0, ahead, behind) - smooth
        # Beyond 500% a bias adds a slope of its own, with which MotionBuilder keys velocity.
        push = 40 * (np.abs(bias) - 5).clip(0) ** 2 * np.sign(np.where(pull == 0, bias, pull))
        biased = smooth + np.abs(bias) * pull + push
        slopes = np.where(self._has(TIME_INDEPENDENT), across, biased)
        slopes[:, [0, -1]] = chords[[0, -1]]

        # A handle may rise no further than the neighbouring key, and is flat at a peak or an end.
        reach = np.array([np.roll(self.weights[:, 1], 1), self.weights[:, 0]]).clip(1e-9)
        steepest = np.where(behind * ahead > 0, (np.abs(sides) / reach).min(axis=0), 0)
        slopes = np.where(self._has(NO_OVERSHOOT), slopes.clip(-steepest, steepest), slopes)
        nearest = _either_side(np.abs(np.diff(self.values)), np.inf).min(axis=0)
        return np.where(self._has(CLAMPED) & (nearest <= _EQUAL_KEYS), 0, slopes)

    def _has(self, flag: int) -> Mask:
        return (self.flags & flag) != 0


def _either_side(by_span: Floats, at_ends: float) -> Floats:
    """(2, K): for each key, the value of the span behind it and of the span ahead."""
    padded = np.concatenate([[at_ends], by_span, [at_ends]])
    return np.array([padded[:-1], padded[1:]])


def _bezier(a: Floats | float, b: Floats, c: Floats, d: Floats | float, t: Floats) -> Floats:
    s = 1 - t
    return s * s * (s * a + 3 * t * b) + t * t * (3 * s * c + t * d)


def _bezier_parameter(weights: Floats, shares: Floats) -> Floats:
    """Where a span with these handle weights has used up each share of its time."""
    if (weights == PLAIN_WEIGHT).all():
        return shares
    along = np.full(len(shares), 0.5)
    for step in 0.5 ** np.arange(2, _BISECTIONS + 2):
        is_early = _bezier(0, weights[:, 0], 1 - weights[:, 1], 1, along) < shares
        along += np.where(is_early, step, -step)
    return np.where((shares > 0) & (shares < 1), along, shares)
