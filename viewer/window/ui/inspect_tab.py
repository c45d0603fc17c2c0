"""The panel's first tab: the few things reached for most, and how far each engine differs."""

from imgui_bundle import imgui

from viewer.gpu.difference import format_degrees
from viewer.settings.comparison import LAYOUTS
from viewer.window.commands import LAYOUT_CYCLE, Commands
from viewer.window.engine_deltas import Alternative, EngineDeltas
from viewer.window.keys import key_for
from viewer.window.ui import theme, widgets
from viewer.window.ui.controls import Controls
from viewer.window.ui.widgets import em

_LAYOUT_LABELS = {None: "Off", "side": "Side by side", "heat": "Heat map", "modes": "Three modes"}
_OVERLAY_LABELS = {"frames": "T B N", "wireframe": "Wire", "seams": "Seams", "hard-edges": "Hard"}
_NEGLIGIBLE_DEGREES = 0.5  # about one step of an 8-bit map
_FULL_BAR_DEGREES = 10


def inspect_tab(commands: Commands, controls: Controls, deltas: EngineDeltas) -> None:
    for name in ("view", "engine", "strength", "convention"):
        controls.row(name)
    widgets.heading("Mean difference from this frame")
    _deltas(commands, deltas)
    widgets.heading("Compare", key_for("layout"))
    _layouts(commands)
    widgets.heading("Overlays")
    _overlays(commands)


def _deltas(commands: Commands, deltas: EngineDeltas) -> None:
    deltas.is_wanted = True
    if not deltas.is_allowed:
        deltas.is_allowed = widgets.button("Measure (slow on a model this large)", -1)
    for alternative in deltas.alternatives:
        _alternative(commands, alternative)


def _alternative(commands: Commands, alternative: Alternative) -> None:
    session = commands.session
    is_b = (
        session.layout not in (None, "modes") and session.comparison.against == alternative.against
    )
    left, width = imgui.get_cursor_screen_pos(), imgui.get_content_region_avail().x
    if imgui.selectable(alternative.title, is_b)[0]:
        layout = "heat" if session.layout in (None, "modes") else session.layout
        session.compare(against=alternative.against, layout=None if is_b else layout)
    widgets.tooltip("Show this as B")
    exact = commands.viewport.difference if is_b else None  # the survey's is from a small picture
    if (degrees := exact.mean if exact else alternative.mean_degrees) is None:
        return
    colour = theme.GOOD if degrees < _NEGLIGIBLE_DEGREES else theme.ACCENT
    ink = widgets.packed(theme.DIM if alternative.is_stale else colour)
    draw, figure = imgui.get_window_draw_list(), format_degrees(degrees)
    draw.add_text(
        imgui.ImVec2(left.x + width - imgui.calc_text_size(figure).x, left.y), ink, figure
    )
    start, room = imgui.ImVec2(left.x + width * 0.5, left.y + em(0.35)), width * 0.5 - em(3.2)
    filled = max(room * min(degrees / _FULL_BAR_DEGREES, 1), 2)
    for length, fill in ((room, widgets.packed(theme.HOVERED)), (filled, ink)):
        draw.add_rect_filled(
            start, imgui.ImVec2(start.x + length, start.y + em(0.3)), fill, em(0.15)
        )


def _layouts(commands: Commands) -> None:
    session = commands.session
    for layout, width in zip(LAYOUT_CYCLE, widgets.grid(len(LAYOUT_CYCLE), 3), strict=True):
        label = _LAYOUT_LABELS.get(layout) or str(layout).capitalize()
        if widgets.button(label, width, layout == session.layout):
            session.compare(layout=layout)
        summary = LAYOUTS[layout] if layout else ""
        widgets.tooltip(summary[:1].upper() + summary[1:])


def _overlays(commands: Commands) -> None:
    session = commands.session
    for (name, label), width in zip(_OVERLAY_LABELS.items(), widgets.grid(4, 4), strict=True):
        if widgets.button(label, width, name in session.settings.overlay, key_for(name)):
            commands.toggle_overlay(name)
    if widgets.button("Probe under the pointer", -1, session.is_probing, key_for("is_probing")):
        commands.toggle("is_probing")
