"""The mouse over the picture: camera, light, environment, map and wipe."""

from imgui_bundle import imgui, imgui_ctx

from viewer.gpu import map_view
from viewer.gpu.panes import Pane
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
        self._holds_map = False
        self._has_dragged = False

    def handle(self, size: imgui.ImVec2) -> None:
        """`size` is the picture's, in the pointer's units."""
        imgui.set_next_window_pos(imgui.ImVec2(0, 0))
        imgui.set_next_window_size(size)
        with (
            imgui_ctx.push_style_var(imgui.StyleVar_.window_padding, imgui.ImVec2(0, 0)),
            imgui_ctx.begin("picture", None, widgets.BACKDROP_WINDOW),
        ):
            imgui.invisible_button("picture", size, _ANY_BUTTON)
            is_pointing = imgui.is_item_hovered() and not imgui.is_item_active()
            self._commands.pixel_probe.pixel = self._pixel if is_pointing else None
            is_on_wipe = self._wipe_handle(size)
            if imgui.is_item_activated():
                self._holds_wipe = is_on_wipe and imgui.is_mouse_down(imgui.MouseButton_.left)
                self._holds_map, self._has_dragged = self._map_pane() is not None, False
            elif imgui.is_item_active():
                self._drag(size)
            elif imgui.is_item_deactivated() and not self._has_dragged:
                self._click()
            if imgui.is_item_hovered() and (notches := imgui.get_io().mouse_wheel):
                self._zoom(notches)

    @property
    def _pixel(self) -> tuple[int, int]:
        place, ratio = imgui.get_mouse_pos(), self._commands.window.pixel_ratio
        return int(place.x * ratio), int(place.y * ratio)

    @property
    def _pane_width(self) -> float:
        return self._commands.session.pane_settings.size[0] / self._commands.window.pixel_ratio

    def _map_pane(self) -> Pane | None:
        """The pane under the pointer, if it shows a map that is ready."""
        commands, column = self._commands, self._pixel[0]
        panes = commands.pixel_probe.panes() if commands.readiness.is_ready else []
        return next((p for p in panes if p.is_flat and p.left <= column < p.right), None)

    def _wipe_handle(self, size: imgui.ImVec2) -> bool:
        """Draws the handle, and tells whether the pointer is on the line."""
        session = self._commands.session
        if session.layout != "wipe":
            return False
        x, y = round(session.comparison.wipe * self._pane_width), size.y / 2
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
        self._has_dragged = True
        settings = session.pane_settings
        if self._holds_wipe:
            session.compare(wipe=round(min(max(io.mouse_pos.x / self._pane_width, 0), 1), 4))
        elif self._holds_map:
            if self._commands.readiness.is_ready:
                session.change(**navigation.map_panned(session.scene_cache, settings, drag))
        elif imgui.is_mouse_down(imgui.MouseButton_.right):
            session.change(**navigation.light_moved(settings, drag))
        else:
            is_pan = imgui.is_mouse_down(imgui.MouseButton_.middle) or io.key_shift
            move_camera = navigation.panned if is_pan else navigation.orbited
            session.change(**move_camera(session.scene_cache.camera(settings), drag))

    def _click(self) -> None:
        """On the model, beside the map view, it turns that to the map of the part clicked."""
        commands, session = self._commands, self._commands.session
        if session.settings.map_view != "beside" or not commands.readiness.is_ready:
            return
        materials = map_view.all_materials(session.scene)
        material = commands.pixel_probe.read().material
        shown = map_view.meshes_on_map(session.scene_cache, session.settings)
        if material in materials and all(mesh.material is not material for mesh in shown):
            session.change(map_material=materials.index(material), **navigation.WHOLE_MAP)

    def _zoom(self, notches: float) -> None:
        session, (column, row) = self._commands.session, self._pixel
        settings = session.pane_settings
        width, height = settings.size
        if pane := self._map_pane():
            pixel = column - pane.origin, row
            session.change(**navigation.map_zoomed(session.scene_cache, settings, notches, pixel))
        else:
            offset = (column % width - width / 2) / height, row / height - 0.5
            session.change(
                **navigation.zoomed(session.scene_cache.camera(settings), notches, offset)
            )
