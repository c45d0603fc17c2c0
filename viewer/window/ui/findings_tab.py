"""What the checker found."""

from imgui_bundle import imgui, imgui_ctx

from viewer.diagnose import Finding
from viewer.window.commands import Commands
from viewer.window.diagnosis import Diagnosis
from viewer.window.ui import theme, widgets
from viewer.window.ui.widgets import em

_MAX_LISTED = 200


def alarms_of(diagnosis: Diagnosis | None) -> list[Finding]:
    findings = (diagnosis.findings if diagnosis else None) or ()
    return [finding for finding in findings if finding.severity != "info"]


def findings_tab(commands: Commands) -> None:
    session = commands.session
    if not session.diagnosis or (findings := session.diagnosis.findings) is None:
        widgets.text("Checking...", theme.DIM)
        return
    if session.diagnosis.failure:
        widgets.paragraph(session.diagnosis.failure, theme.TONES["error"])
        return
    if not (alarms := alarms_of(session.diagnosis)):
        widgets.text("Nothing wrong was found.", theme.GOOD)
    if any(finding.repairable for finding in alarms):
        _repair_button(commands)
    for number, finding in enumerate(findings[:_MAX_LISTED]):
        with imgui_ctx.push_id(str(number)):
            _finding(session.diagnosis, finding)
    if len(findings) > _MAX_LISTED:
        widgets.paragraph("'tbnview check' lists the rest.", theme.DIM)


def _repair_button(commands: Commands) -> None:
    session = commands.session
    if widgets.button("Preview the repair as B", -1, session.previews_repair):
        if session.previews_repair:
            session.compare(layout=None)
        else:
            commands.checker.preview_repair()
    if session.previews_repair:
        widgets.paragraph("Nothing is changed on disk. 'tbnview fix' writes it.", theme.DIM)


def _finding(diagnosis: Diagnosis, finding: Finding) -> None:
    is_selected = finding is diagnosis.selected
    imgui.spacing()
    corner = imgui.get_cursor_screen_pos()
    is_clicked = imgui.selectable(f"     {finding.title}", is_selected)[0]
    dot = imgui.ImVec2(corner.x + em(0.45), corner.y + em(0.5))
    colour = widgets.packed(theme.TONES[finding.severity])
    imgui.get_window_draw_list().add_circle_filled(dot, em(0.26), colour)
    imgui.indent(em(1.05))
    widgets.paragraph(finding.where, theme.DIM)
    if is_clicked or imgui.is_item_clicked():
        diagnosis.select(None if is_selected else finding)
    if is_selected:
        widgets.paragraph(finding.message)
        if finding.fix:
            widgets.paragraph(finding.fix, theme.GOOD)
    imgui.unindent(em(1.05))
