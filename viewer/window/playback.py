"""Plays, steps and scrubs animation by changing the `time` setting."""

import time

from viewer.scene import Clip
from viewer.scene.lookup import chosen_clip
from viewer.window.session import Session

_STEP_SECONDS = 1 / 30


class Playback:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._clock_at_zero: float | None = None

    @property
    def clip(self) -> Clip | None:
        """The clip that is posed or, at rest, the one that would play."""
        return chosen_clip(self._session.scene, self._session.settings.changed(time=0))

    @property
    def time(self) -> float:
        seconds, clip = self._session.settings.time, self.clip
        return seconds if seconds is not None else clip.start if clip else 0.0

    @property
    def is_playing(self) -> bool:
        return self._clock_at_zero is not None

    def toggle(self) -> None:
        if self.is_playing:
            self._clock_at_zero = None
        elif self._has_clips():
            self._pose(self.time)
            self._clock_at_zero = time.monotonic() - self.time

    def step(self, steps: int) -> None:
        if self._has_clips() and (clip := self.clip):
            wanted = (round(self.time / _STEP_SECONDS) + steps) * _STEP_SECONDS
            self.scrub(min(max(wanted, clip.start), clip.duration))

    def scrub(self, seconds: float) -> None:
        self._clock_at_zero = None
        self._pose(seconds)

    def choose(self, index: int | str | None) -> None:
        """None is the rest pose."""
        self._session.hold_camera()
        start = None if index is None else self._session.scene.clips[int(index)].start
        self._session.change(animation=index, time=start)
        keeps_playing = self.is_playing and index is not None
        self._clock_at_zero = time.monotonic() - self.time if keeps_playing else None

    def next_clip(self, step: int = 1) -> None:
        if self._has_clips() and (clip := self.clip):
            clips = self._session.scene.clips
            index = (clips.index(clip) + step) % len(clips)
            self.choose(index)
            self._session.messages.say(f"Clip: {clips[index].name}")

    def advance(self) -> None:
        """Whatever returns the model to rest, such as opening another, also stops the clock."""
        if self._clock_at_zero is None:
            return
        clip = self.clip
        if self._session.settings.time is not None and clip and clip.duration > clip.start:
            elapsed = time.monotonic() - self._clock_at_zero - clip.start
            self._pose(clip.start + elapsed % (clip.duration - clip.start))
        else:
            self._clock_at_zero = None

    def _pose(self, seconds: float) -> None:
        self._session.hold_camera()
        self._session.change(time=round(seconds, 4))

    def _has_clips(self) -> bool:
        if not self._session.scene.clips:
            self._session.messages.say("This model has no animation")
        return bool(self._session.scene.clips)
