"""Every setting, for the frame or for the B side of a comparison."""

from dataclasses import replace
from itertools import groupby

from viewer.settings import SETTINGS
from viewer.settings.comparison import SHARED_SETTINGS
from viewer.window.ui import theme, widgets
from viewer.window.ui.controls import Controls


class SettingsTab:
    def __init__(self, controls: Controls) -> None:
        self._controls = controls
        self._wants_b = False

    def draw(self) -> None:
        session = self._controls.commands.session
        has_b = session.layout not in (None, "modes") and not session.previews_repair
        edits_b = self._wants_b and has_b
        sides = {"A: this frame": False, "B: compared with it": True}
        for (label, is_b), width in zip(sides.items(), widgets.grid(2, 2), strict=True):
            if widgets.button(label, width, is_b == edits_b):
                self._wants_b = is_b
                if is_b and not has_b:
                    session.compare(layout=None)
                    session.compare(layout="wipe")
        if edits_b:
            widgets.paragraph("B follows A, except for the settings in orange.", theme.DIM)
        controls = replace(self._controls, edits_b=edits_b)
        shown = [s for s in SETTINGS.values() if not (edits_b and s.name in SHARED_SETTINGS)]
        for group, settings in groupby(shown, lambda setting: setting.group):
            widgets.heading(group)
            for setting in settings:
                controls.row(setting.name)
