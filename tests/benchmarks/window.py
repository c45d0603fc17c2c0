"""The real window under Xvfb: CPU while idle, frames while dragging, and leaks over 200 reloads.

python -m tests.benchmarks.window MODEL       Linux only
"""

import os
import sys
import tempfile
import time
from pathlib import Path

from tests.benchmarks.measuring import print_table
from tests.window.driver import Window, eventually, start_xvfb

RELOADS = 200

# The shipped command, logging each frame it shows and each file it opens.
WATCHED = """
import time
from tests.benchmarks.gl_objects import count_in_current_context
from viewer.cli import main
from viewer.window.glfw_window import GlfwWindow
from viewer.window.session import Session

def after(owner, name, line):
    original = getattr(owner, name)
    def logged(self, *arguments):
        original(self, *arguments)
        with open(name, "a") as log:
            print(line(self), file=log)
    setattr(owner, name, logged)

after(GlfwWindow, "present", lambda _: time.time())
after(GlfwWindow, "copy", lambda _: sum(count_in_current_context().values()))
after(Session, "show", lambda _: time.time())
main()
"""


def log(window, name):
    path = window.folder / name
    return [float(line) for line in path.read_text().split()] if path.exists() else []


def process_figures(window):
    """(CPU seconds, resident megabytes)"""
    fields = Path(f"/proc/{window.process.pid}/stat").read_text().rpartition(")")[2].split()
    ticks, pages = int(fields[11]) + int(fields[12]), int(fields[21])
    return ticks / os.sysconf("SC_CLK_TCK"), pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def settle(window):
    eventually(lambda: any(time.time() - last > 4 for last in log(window, "present")[-1:]))


def idle(window, seconds=5):
    settle(window)
    frames, cpu = len(log(window, "present")), process_figures(window)[0]
    time.sleep(seconds)
    share = (process_figures(window)[0] - cpu) / seconds
    return f"{len(log(window, 'present')) - frames} frames in {seconds} s, {share:.1%} of a core"


def dragging(window):
    moves = [word for step in range(500) for word in ("mousemove", 400 + step, 360, "sleep", 0.01)]
    started = time.time()
    window.xdotool("mousemove", 400, 360, "mousedown", 1, *moves, "mouseup", 1)
    ended = time.time()
    frames = sum(started < at < ended for at in log(window, "present"))
    return f"{frames / (ended - started):.0f} frames a second"


def after_reloads(window, count):
    for number in range(count):
        shown = len(log(window, "show"))
        window.press(str(1 + (number + 1 - count) % 3), "r")  # ends on the vertex mode
        eventually(lambda shown=shown: len(log(window, "show")) > shown)
    dragging(window)  # which makes the draft's render target, so that every count includes it
    settle(window)
    window.command()
    return f"{process_figures(window)[1]:.0f} MB, {log(window, 'copy')[-1]:.0f} GL objects"


if __name__ == "__main__":
    server, display = start_xvfb()
    with server, tempfile.TemporaryDirectory() as folder:
        try:
            model, root = Path(sys.argv[1]).absolute(), str(Path.cwd())
            window = Window(display, Path(folder), model, program=("-c", WATCHED), PYTHONPATH=root)
            print_table(
                ["The window at 1280 x 720", "Measured"],
                ["Idle", idle(window)],
                ["Dragging", dragging(window)],
                ["After 20 reloads and mode switches", after_reloads(window, 20)],
                [f"After {RELOADS} more", after_reloads(window, RELOADS)],
            )
            window.quit()
        finally:
            server.terminate()
