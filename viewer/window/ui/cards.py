"""What floats over the picture: status, messages, progress, the probe's reading and the prompt."""

import os
from pathlib import Path
from typing import Any

from imgui_bundle import imgui, imgui_ctx

from viewer.engines import ENGINES
from viewer.text import counted
from viewer.window.dialogs import FileDialog
from viewer.window.jobs import Job
from viewer.window.pixel_probe import Rows
from viewer.window.session import Session
from viewer.window.ui import theme, widgets
from viewer.window.ui.widgets import em

_MODES = {"vertex": "Vertex TBN", "derivative": "Derivative TBN", "qtangent": "QTangent"}


def status_line(session: Session, size: imgui.ImVec2) -> None:
    """The mode, and whatever else would explain a surprising picture."""
    settings = session.settings
    notes = [
        f"{settings.view} view" if settings.view != "lit" else "",
        ENGINES[settings.engine].title if settings.engine != "mikktspace" else "",
        f"{settings.tangents} tangents" if settings.tangents != "auto" else "",
        "map off" if settings.strength == 0 else "",
        "green down" if settings.convention == "directx" else "",
        "object-space map" if settings.map_space == "object" else "",
        f"{settings.normal_matrix} matrix" if settings.normal_matrix != "inverse-transpose" else "",
        f"{counted(len(settings.hide), 'node')} hidden" if settings.hide else "",
        "a finding in pink" if session.highlight else "",
    ]
    # A comparison has its figures along the bottom.
    y, pivot = (widgets.caption_em(size, 3.3), 0) if session.is_comparing else (size.y - em(0.8), 1)
    with widgets.plate("status", (widgets.caption_em(size, 1), y), (0, pivot)):
        widgets.text(_MODES[settings.tbn], theme.ACCENT)
        for note in filter(None, notes):
            imgui.same_line()
            widgets.text(f"·  {note}")
        if not session.is_comparing:
            imgui.same_line()
            widgets.text("·  H for help", theme.DIM)


def message_cards(session: Session, size: imgui.ImVec2) -> None:
    messages = session.messages
    top = widgets.caption_em(size, 3.3) + em(2.3) if session.is_comparing else em(0.8)
    for number, message in enumerate(messages.current()):
        with widgets.plate(f"message {number}", (size.x / 2, top), (0.5, 0), takes_input=True):
            colour = theme.TEXT if message.tone == "info" else theme.TONES[message.tone]
            widgets.paragraph(message.text, colour, max(min(em(44), size.x - em(4)), em(6)))
            top += imgui.get_window_height() + em(0.3)
            if imgui.is_window_hovered() and imgui.is_mouse_clicked(imgui.MouseButton_.left):
                messages.dismiss(message.topic)


def progress_card(job: Job[Any], size: imgui.ImVec2) -> None:
    with widgets.plate("progress", (size.x / 2, size.y / 2), (0.5, 0.5)):
        widgets.text(widgets.elided(job.label, em(30)))
        fraction = -imgui.get_time() if job.fraction is None else job.fraction  # below 0, it sweeps
        imgui.progress_bar(fraction, imgui.ImVec2(em(18), em(0.35)), "")


def probe_card(rows: Rows, size: imgui.ImVec2, fonts: theme.Fonts) -> None:
    """Beside the pointer, on whichever side has more room."""
    pointer = imgui.get_mouse_pos()
    imgui.get_foreground_draw_list().add_circle(pointer, em(0.35), widgets.packed(theme.ACCENT))
    is_right = pointer.x > size.x / 2
    place = pointer.x + em(-1.4 if is_right else 1.4), pointer.y
    with (
        widgets.plate("probe", place, (is_right, pointer.y / size.y)),
        imgui_ctx.push_style_var(imgui.StyleVar_.item_spacing, imgui.ImVec2(0, em(0.1))),
    ):
        for name, value in rows:
            widgets.text(name, theme.AXES.get(name, theme.DIM))
            imgui.same_line(em(6.2))
            with imgui_ctx.push_font(fonts.fixed, 0):
                colour = theme.ACCENT if name == "A to B" else theme.TEXT
                widgets.text(widgets.elided(value, em(24)), colour)


def path_prompt(dialog: FileDialog, size: imgui.ImVec2) -> None:
    if not (question := dialog.prompt):
        return
    with widgets.plate("prompt", (size.x / 2, size.y / 3), (0.5, 0.5), takes_input=True):
        widgets.text(question.title)
        if not imgui.is_any_item_active():
            imgui.set_keyboard_focus_here()
        imgui.set_next_item_width(min(em(34), size.x - em(4)))
        flags = imgui.InputTextFlags_.enter_returns_true
        entered, question.typed = imgui.input_text("##path", question.typed, flags)
        widgets.text("Type a path and press Enter. Install zenity to browse instead.", theme.DIM)
    if entered or imgui.is_key_pressed(imgui.Key.escape):
        dialog.prompt = None
    if entered and (typed := question.typed.strip().strip("\"'")):
        question.answer(Path(os.path.expanduser(typed)))  # noqa: PTH111 (Path's raises on ~nobody)
