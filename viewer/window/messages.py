"""Short notices shown over the picture."""

import logging
import time
from dataclasses import dataclass
from typing import Literal

Tone = Literal["info", "warning", "error"]

_SECONDS_SHOWN = {"info": 1.5, "warning": 5.0, "error": 8.0}
_LETTERS_A_SECOND = 20
_MOST_SHOWN = 4


@dataclass(frozen=True)
class Message:
    text: str
    tone: Tone
    topic: str
    expires: float


class Messages(logging.Handler):
    """Also takes the library's warnings, from any thread."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._messages: list[Message] = []

    def say(self, text: str, tone: Tone = "info", topic: str = "", stays: bool = False) -> None:
        """A message replaces the last on its topic. One that `stays` waits to be dismissed."""
        topic = topic or (tone if tone == "info" else text)
        reading = len(text) / _LETTERS_A_SECOND
        expires = float("inf") if stays else time.monotonic() + _SECONDS_SHOWN[tone] + reading
        self.dismiss(topic)
        self._messages = [*self._messages, Message(text, tone, topic, expires)][-_MOST_SHOWN:]

    def dismiss(self, topic: str) -> None:
        self._messages = [message for message in self._messages if message.topic != topic]

    def current(self) -> list[Message]:
        now = time.monotonic()
        return [message for message in self._messages if message.expires > now]

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage(), "warning")
