"""Asks for a file to open or to write, without stopping the window."""

import shutil
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from imgui_bundle import portable_file_dialogs

_LINUX_DIALOG_PROGRAMS = ("zenity", "kdialog", "matedialog", "qarma")

_NativeDialog = portable_file_dialogs.open_file | portable_file_dialogs.save_file


@dataclass
class Question:
    title: str
    answer: Callable[[Path], None]
    typed: str = ""
    is_saving: bool = False


class FileDialog:
    """The desktop's own dialog or, where it has none, a prompt that the window draws."""

    def __init__(self) -> None:
        self.prompt: Question | None = None
        self._native: tuple[_NativeDialog, Question] | None = None

    def ask(self, question: Question, folder: Path, suffixes: Iterable[str]) -> None:
        """For a file to write, `question.typed` is the path that is suggested."""
        if sys.platform == "linux" and not any(map(shutil.which, _LINUX_DIALOG_PROGRAMS)):
            self.prompt = question
        elif not self._native:
            patterns = " ".join(f"*{each} *{each.upper()}" for each in suffixes)
            filters = ["Supported files", patterns, "All files", "*"]
            dialogs = portable_file_dialogs
            kind = dialogs.save_file if question.is_saving else dialogs.open_file
            start = question.typed or f"{folder.absolute()}/"
            self._native = kind(question.title, start, filters), question

    def update(self) -> bool:
        """True if the user has just answered."""
        if not self._native or not self._native[0].ready(0):
            return False
        (dialog, question), self._native = self._native, None
        result = dialog.result()
        for chosen in filter(None, [result] if isinstance(result, str) else result):
            question.answer(Path(chosen))
        return True

    def close(self) -> None:
        if self._native:
            self._native[0].kill()
