"""tbnview, with no subcommand: the window."""

import os
import sys
import tempfile
from pathlib import Path

import click
from click.core import ParameterSource

from viewer.cli import terminal
from viewer.cli.options import SectionedCommand, comparison_options, settings_options
from viewer.errors import NoDisplayError
from viewer.settings import Settings
from viewer.settings.comparison import Comparison
from viewer.text import printable


@click.command(cls=SectionedCommand)
@comparison_options(default_layout="wipe")
@click.option(
    "--suite",
    type=Path,
    default="suite.toml",
    metavar="FILE",
    help="The regression suite that Ctrl+T adds frames to. [default: suite.toml]",
)
@click.version_option(package_name="tbnview", message="tbnview %(version)s")
@settings_options()
def command(
    file: Path | None, comparison: Comparison | None, suite: Path, settings: Settings
) -> None:
    """Open a model (glTF, GLB, OBJ, FBX) or a normal map in a window. With no FILE, the demo.

    In the window, 1, 2 and 3 switch TBN mode, and H lists every key.

    \b
    Other commands, each with its own --help:
      tbnview render    Render one frame, with no display
      tbnview compare   Measure in degrees how two settings differ
      tbnview check     Say why a normal map looks wrong
      tbnview fix       Write a repaired model or map
      tbnview convert   Convert between OpenGL, DirectX, object-space and height maps
      tbnview test      Run screenshot regression tests
    """
    try:
        _open_window(file, settings, comparison, suite)
    except NoDisplayError as cause:
        path = _render_instead(file, settings, comparison or Comparison(layout="modes"))
        terminal.warn(f"{cause} A picture was rendered instead.")
        click.echo(printable(str(path)))


def _open_window(
    file: Path | None, settings: Settings, comparison: Comparison | None, suite: Path
) -> None:
    if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
        raise NoDisplayError("there is no display.")
    try:
        from viewer.window.app import run
    except ImportError as error:  # such as a server without the X11 libraries
        raise NoDisplayError(f"the window's libraries cannot be loaded ({error}).") from error
    size_source = click.get_current_context().get_parameter_source("size")
    run(file, settings, comparison, suite, keeps_size=size_source is ParameterSource.COMMANDLINE)


def _render_instead(file: Path | None, settings: Settings, comparison: Comparison) -> Path:
    from viewer.api import Renderer, load_for
    from viewer.cli.pictures import write_picture

    scene = load_for(file, settings)
    with Renderer(scene) as renderer:
        picture = renderer.render_comparison(settings, comparison)
    path = Path(tempfile.mkdtemp(prefix="tbnview-")) / f"{comparison.layout}.png"
    write_picture(path, picture, scene, [settings])
    return path
