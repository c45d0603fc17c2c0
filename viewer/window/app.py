"""The window's main loop."""

import signal
import time
from pathlib import Path

from imgui_bundle import imgui

from viewer.settings import Settings
from viewer.settings.comparison import Comparison
from viewer.text import printable
from viewer.window import keys
from viewer.window.commands import Commands
from viewer.window.diagnosis import Checker
from viewer.window.engine_deltas import EngineDeltas
from viewer.window.glfw_window import GlfwWindow, KeyPress
from viewer.window.loader import Loader, LoadJob, PrepareJob
from viewer.window.messages import Message, Messages
from viewer.window.pixel_probe import PixelProbe
from viewer.window.playback import Playback
from viewer.window.session import Session
from viewer.window.ui import theme
from viewer.window.ui.interface import Interface
from viewer.window.viewport import Viewport
from viewer.window.watcher import POLL_SECONDS

_PATIENCE_SECONDS = 0.3  # a file that fails this soon does so without a window flashing up
_BUSY_SECONDS = 1 / 20  # between frames that only show progress
_FRAMES_TO_SETTLE = 3  # Dear ImGui lays out from the frame before


def run(
    path: Path | None,
    settings: Settings,
    comparison: Comparison | None,
    suite: Path,
    keeps_size: bool,
) -> None:
    """Show a file until the user quits. Raises if the file, or the window, cannot be opened.

    Unless `keeps_size`, the picture starts larger on a dense screen, as other windows do.
    """
    with Messages() as messages:
        opening = LoadJob(
            path, "open", comparison.settings_drawn(settings) if comparison else [settings]
        )
        if opening.job.is_done(_PATIENCE_SECONDS):
            opening.job.result()
        imgui.create_context()
        window = GlfwWindow(settings.size)
        app = App(window, Session(window.device, settings, comparison, messages), opening, suite)
        del opening  # or the first model would stay in memory after every other
        width, height = (round(n * (1 if keeps_size else window.density)) for n in settings.size)
        try:
            app.run((width, height))
        finally:
            app.commands.dialog.close()
            imgui.destroy_context()
            window.destroy()


class App:
    def __init__(self, window: GlfwWindow, session: Session, opening: LoadJob, suite: Path) -> None:
        self._window = window
        self._session = session
        self._loader = Loader(session, opening)
        self._preparation = PrepareJob(session)
        self._checker = Checker(session)
        self._viewport = Viewport(session)
        self._playback = Playback(session)
        self._deltas = EngineDeltas(session)
        self.commands = Commands(
            window,
            session,
            self._loader,
            self._preparation,
            self._checker,
            self._viewport,
            self._playback,
            PixelProbe(session, self._viewport),
            suite,
        )
        self._interface = Interface(self.commands, self._deltas)
        self._frames_owed = 0
        self._messages_shown: list[Message] = []
        self._is_interrupted = False

    def run(self, picture_size: tuple[int, int]) -> None:
        signal.signal(signal.SIGINT, self._interrupt)
        self._window.show(self._interface.window_size_for(picture_size))
        while not self._window.is_closing:
            self._window.wait_for_input(self._seconds_to_wait())
            if self._is_interrupted:
                raise KeyboardInterrupt
            if self._is_frame_due() and all(self._window.size_in_pixels):
                self._frame()

    def _interrupt(self, *_: object) -> None:
        """Ctrl+C waits for the frame's end, which Dear ImGui insists on. A second does not."""
        self._is_interrupted = True
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    def _seconds_to_wait(self) -> float:
        if not all(self._window.size_in_pixels):  # minimised
            return POLL_SECONDS
        if self._frames_owed or self._window.has_new_input or self._playback.is_playing:
            return 0
        is_busy = self.commands.job or self._viewport.is_draft or self._deltas.is_working
        return _BUSY_SECONDS if is_busy else POLL_SECONDS

    def _is_frame_due(self) -> bool:
        """Nothing is drawn unless something has happened."""
        session, window = self._session, self._window
        happened = self._loader.update() | self._checker.update() | self.commands.dialog.update()
        messages = session.messages.current()
        if (
            happened
            or window.has_new_input
            or self._interface.is_busy
            or messages != self._messages_shown
        ):
            self._frames_owed = _FRAMES_TO_SETTLE
        self._messages_shown, window.has_new_input = messages, False
        is_waiting = self._viewport.is_draft or self._deltas.is_working
        has_idle_work = is_waiting and self._viewport.is_settled
        return bool(
            self._frames_owed or self._playback.is_playing or self.commands.job or has_idle_work
        )

    def _frame(self) -> None:
        started = time.perf_counter()
        self._frames_owed = max(self._frames_owed - 1, 0)
        self._handle_events()
        self._playback.advance()
        self._interface.build()
        if is_ready := self._preparation.advance():
            self._update_picture()
        self._draw_window()
        self._window.device.context.finish()  # to time the drawing, without the display's wait
        self._viewport.note_frame_time(time.perf_counter() - started)
        self._window.present()
        if is_ready:
            self._checker.follow_settings()  # after presenting: it must not delay the frame
        self._window.device.collect()

    def _handle_events(self) -> None:
        # Keys pressed while the first file loads wait for it; only Esc cannot.
        events = self._window.events
        if not self._session.has_scene:
            if KeyPress("Esc") in events:
                self._window.close()
            return
        while events:
            event = events.popleft()
            with self._session.messages.reporting_errors():
                if not isinstance(event, KeyPress):
                    self._loader.open_one_of(event)
                elif not (event.key == "Esc" and self._interface.has_open_list):
                    keys.press(self.commands, event.key, event.with_shift, event.is_repeat)

    def _update_picture(self) -> None:
        session = self._session
        is_moving = self._interface.is_dragging or self._playback.is_playing
        self._viewport.update(is_moving)
        self._deltas.follow_settings()
        is_idle = self._viewport.is_settled and not is_moving and not self._frames_owed
        if self._deltas.is_working and is_idle:
            with session.messages.reporting_errors():
                self._deltas.measure_next()
            self._frames_owed = 1
        name = printable(
            session.scene_cache.scene.name if session.path is None else session.path.name
        )
        self._window.set_title(f"{name} - {session.settings.tbn} - tbnview")

    def _draw_window(self) -> None:
        device = self._window.device
        screen = device.context.screen
        screen.use()
        width, height = self._window.size_in_pixels
        screen.viewport = screen.scissor = 0, 0, width, height
        # Each pixel is filled once only, which a software renderer notices.
        picture_width = self._session.settings.size[0] if self._viewport.target else 0
        screen.clear(color=theme.PANEL, viewport=(picture_width, 0, width - picture_width, height))
        if target := self._viewport.target:
            area = 0, 0, picture_width, height
            device.fill("screen/copy.frag", screen, {"picture": target.texture}, area)
        self._interface.draw()
