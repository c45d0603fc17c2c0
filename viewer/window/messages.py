"""Short notices shown over the picture."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, Self

from viewer.errors import ViewerError

Tone = Literal["info", "warning", "error"]

_SECONDS_SHOWN = {"info": 1.5, "warning": 5.0, "error": 8.0}
_LETTERS_A_SECOND = 20
_MAX_SHOWN = 4


@dataclass(frozen=True)
class Message:
    text: str
    tone: Tone
    topic: str
    expires: float


class Messages(logging.Handler):
    """In a `with` block it also takes the library's warnings, from any thread."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._messages: list[Message] = []

    def __enter__(self) -> Self:
        logging.getLogger("viewer").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("viewer").removeHandler(self)

    def say(self, text: str, tone: Tone = "info", topic: str = "", stays: bool = False) -> None:
        """A message replaces the last on its topic. One that `stays` waits to be dismissed."""
        topic = topic or (tone if tone == "info" else text)
        reading = len(text) / _LETTERS_A_SECOND
        expires = float("inf") if stays else time.monotonic() + _SECONDS_SHOWN[tone] + reading
        self.dismiss(topic)
        messages = [*self.current(), Message(text, tone, topic, expires)]
        if len(messages) > _MAX_SHOWN:
            messages.remove(min(messages[:-1], key=lambda message: message.expires))
        self._messages = messages

    @contextmanager
    def reporting_errors(self) -> Iterator[None]:
        try:
            yield
        except ViewerError as error:
            self.say(str(error), "error")

    def dismiss(self, topic: str) -> None:
        self._messages = [message for message in self._messages if message.topic != topic]

    def dismiss_warnings(self) -> None:
        self._messages = [message for message in self._messages if message.tone != "warning"]

    def current(self) -> list[Message]:
        now = time.monotonic()
        return [message for message in self._messages if message.expires > now]

    def emit(self, record: logging.LogRecord) -> None:
        self.say(record.getMessage(), "warning")
