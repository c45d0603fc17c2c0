"""tbnview convert"""

import math
from pathlib import Path

import click

from viewer.cli import terminal
from viewer.cli.options import settings_options
from viewer.cli.pictures import require_suffix
from viewer.diagnose.repair.convert import SPACES, convert_map
from viewer.errors import SettingsError
from viewer.formats import load_scene
from viewer.formats.images import WRITABLE_SUFFIXES, load_image
from viewer.formats.saving import image_file
from viewer.output import require_writable, write_atomically
from viewer.scene.normal_maps import DEFAULT_HEIGHT
from viewer.settings import Settings
from viewer.text import printable


@click.command()
@click.argument("image", type=Path)
@click.option("-o", "--output", required=True, type=Path, metavar="OUT", help="The new image.")
@click.option(
    "--from", "source", required=True, type=click.Choice(list(SPACES)), help="What IMAGE holds."
)
@click.option(
    "--to",
    "target",
    required=True,
    type=click.Choice([space for space in SPACES if space != "height"]),
    help="What to make of it.",
)
@click.option("--mesh", type=Path, metavar="FILE", help="The map's model, for object space.")
@click.option("--material", metavar="NAME", help="Whose map it is, if the model has several.")
@click.option(
    "--height",
    type=float,
    default=DEFAULT_HEIGHT,
    metavar="X",
    help=f"How far white stands above black, in widths of the map. [default: {DEFAULT_HEIGHT}]",
)
@click.option("--z-up", is_flag=True, help="Write object space in Blender's axes, not with Y up.")
@settings_options("scene", "allow_outside")
def command(
    image: Path,
    output: Path,
    source: str,
    target: str,
    mesh: Path | None,
    material: str | None,
    height: float,
    z_up: bool,
    settings: Settings,
) -> None:
    """Convert a map between OpenGL, DirectX and object space, or make one from heights.

    \b
      tbnview convert rock_dx.png -o rock_gl.png --from directx --to opengl
      tbnview convert crate_os.png -o crate_n.png --from object --to opengl --mesh crate.glb
      tbnview convert bricks_height.png -o bricks_n.png --from height --to opengl --height 0.05
    """
    if not (math.isfinite(height) and abs(height) <= 1000):
        raise SettingsError(f"--height must be from -1000 to 1000, not {height}. Try 0.02.")
    require_writable(output, [image])
    require_suffix(output, *WRITABLE_SUFFIXES)
    stored = load_image(image)
    model = None
    if mesh:  # with all of its textures, so that the output cannot replace one
        model = load_scene(mesh, scene=settings.scene, allow_outside=settings.allow_outside)
    converted = convert_map(
        stored, source, target, model, material=material, height=height, z_up=z_up
    )
    data, losses = image_file(converted.pixels, output)
    write_atomically(output, data, model.source_files if model else ())
    for warning in (*converted.warnings, *losses):
        terminal.warn(warning)
    click.echo(f"Wrote {printable(str(output))}: {SPACES[source]} to {SPACES[target]}.")
