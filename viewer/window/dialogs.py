"""Asks for a file, without stopping the window."""

import shutil
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from imgui_bundle import portable_file_dialogs

_LINUX_DIALOG_PROGRAMS = ("zenity", "kdialog", "matedialog", "qarma")


@dataclass
class Question:
    title: str
    answer: Callable[[Path], None]
    typed: str = ""


class FileDialog:
    """The desktop's own dialog or, where it has none, a prompt that the window draws."""

    def __init__(self) -> None:
        self.prompt: Question | None = None
        self._native: tuple[portable_file_dialogs.open_file, Question] | None = None

    def ask(self, question: Question, folder: Path, suffixes: Iterable[str]) -> None:
        if sys.platform == "linux" and not any(map(shutil.which, _LINUX_DIALOG_PROGRAMS)):
            self.prompt = question
        elif not self._native:
            patterns = " ".join(f"*{each} *{each.upper()}" for each in suffixes)
            filters = ["Supported files", patterns, "All files", "*"]
            start = f"{folder.absolute()}/"
            self._native = portable_file_dialogs.open_file(question.title, start, filters), question

    def update(self) -> bool:
        """True if the user has just answered."""
        if not self._native or not self._native[0].ready(0):
            return False
        (dialog, question), self._native = self._native, None
        for chosen in dialog.result():
            question.answer(Path(chosen))
        return True

    def close(self) -> None:
        if self._native:
            self._native[0].kill()
