"""The mouse over the picture: camera, light and wipe."""

from imgui_bundle import imgui, imgui_ctx

from viewer.window import navigation
from viewer.window.commands import Commands
from viewer.window.ui import theme, widgets
from viewer.window.ui.widgets import em

_Buttons = imgui.ButtonFlags_
_ANY_BUTTON = (
    _Buttons.mouse_button_left | _Buttons.mouse_button_right | _Buttons.mouse_button_middle
)


class Pointer:
    def __init__(self, commands: Commands) -> None:
        self._commands = commands
        self._holds_wipe = False

    def handle(self, size: imgui.ImVec2) -> None:
        """`size` is the picture's, in the pointer's units."""
        imgui.set_next_window_pos(imgui.ImVec2(0, 0))
        imgui.set_next_window_size(size)
        with (
            imgui_ctx.push_style_var(imgui.StyleVar_.window_padding, imgui.ImVec2(0, 0)),
            imgui_ctx.begin("picture", None, widgets.BACKDROP_WINDOW),
        ):
            imgui.invisible_button("picture", size, _ANY_BUTTON)
            self._point(imgui.is_item_hovered() and not imgui.is_item_active())
            is_on_wipe = self._wipe_handle(size)
            if imgui.is_item_activated():
                self._holds_wipe = is_on_wipe and imgui.is_mouse_down(imgui.MouseButton_.left)
            elif imgui.is_item_active():
                self._drag(size)
            if imgui.is_item_hovered() and imgui.get_io().mouse_wheel:
                self._zoom()

    def _point(self, is_pointing: bool) -> None:
        place, ratio = imgui.get_mouse_pos(), self._commands.window.pixel_ratio
        pixel = (int(place.x * ratio), int(place.y * ratio)) if is_pointing else None
        self._commands.pixel_probe.pixel = pixel

    def _wipe_handle(self, size: imgui.ImVec2) -> bool:
        """Draws the handle, and tells whether the pointer is on the line."""
        session = self._commands.session
        if session.layout != "wipe":
            return False
        x, y = round(session.comparison.wipe * size.x), size.y / 2
        is_near = imgui.is_item_hovered() and abs(imgui.get_mouse_pos().x - x) < em(0.9)
        draw, radius = imgui.get_window_draw_list(), em(1.0 if is_near else 0.85)
        draw.add_circle_filled(imgui.ImVec2(x, y), radius, widgets.packed(theme.ACCENT))
        for side in (-1, 1):
            base, tip = x + side * radius * 0.18, x + side * radius * 0.66
            corners = (base, y - side * radius * 0.36), (tip, y), (base, y + side * radius * 0.36)
            a, b, c = (imgui.ImVec2(*corner) for corner in corners)
            draw.add_triangle_filled(a, b, c, widgets.packed(theme.ON_ACCENT))
        return is_near

    def _drag(self, size: imgui.ImVec2) -> None:
        io, session = imgui.get_io(), self._commands.session
        drag = io.mouse_delta.x / size.y, io.mouse_delta.y / size.y
        if not any(drag):
            return
        camera = session.scene_cache.camera(session.pane_settings)
        if self._holds_wipe:
            session.compare(wipe=round(min(max(io.mouse_pos.x / size.x, 0), 1), 4))
        elif imgui.is_mouse_down(imgui.MouseButton_.right):
            session.change(**navigation.light_moved(session.settings, drag))
        elif imgui.is_mouse_down(imgui.MouseButton_.middle) or io.key_shift:
            session.change(**navigation.panned(camera, drag))
        else:
            session.change(**navigation.orbited(camera, drag))

    def _zoom(self) -> None:
        session, pixel_probe = self._commands.session, self._commands.pixel_probe
        width, height = session.pane_settings.size
        offset = 0.0, 0.0
        if pixel_probe.pixel:
            column, row = pixel_probe.pixel
            offset = (column % width - width / 2) / height, row / height - 0.5
        camera = session.scene_cache.camera(session.pane_settings)
        session.change(**navigation.zoomed(camera, imgui.get_io().mouse_wheel, offset))
