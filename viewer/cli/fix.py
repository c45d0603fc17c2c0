"""tbnview fix"""

from pathlib import Path

import click

from viewer.cli import terminal
from viewer.cli.check_report import print_finding, wrapped
from viewer.cli.options import settings_options
from viewer.cli.pictures import require_suffix
from viewer.diagnose.findings import CONVENTION_NAMES
from viewer.diagnose.repair.repair import Repair, repair_scene
from viewer.engines import ENGINES
from viewer.formats import load_scene
from viewer.formats.images import WRITABLE_SUFFIXES
from viewer.formats.saving import save_maps, save_model
from viewer.output import require_writable
from viewer.settings import Settings
from viewer.text import counted, printable


@click.command()
@click.argument("file", type=Path)
@click.option(
    "-o",
    "--output",
    required=True,
    type=Path,
    metavar="OUT",
    help="A .glb, or an image for the map alone.",
)
@click.option(
    "--convention",
    type=click.Choice(list(CONVENTION_NAMES)),
    default="opengl",
    help="What the maps should be. [default: opengl]",
)
@click.option(
    "--for-engine",
    type=click.Choice(list(ENGINES)),
    metavar="NAME",
    help=f"Re-encode the maps so that this engine matches the baker. [{', '.join(ENGINES)}]",
)
@click.option(
    "--replace-tangents",
    is_flag=True,
    help="Replace even valid tangents with MikkTSpace's. Wrong if the map was baked against them.",
)
@settings_options("scene", "allow_outside")
def command(
    file: Path,
    output: Path,
    convention: str,
    for_engine: str | None,
    replace_tangents: bool,
    settings: Settings,
) -> None:
    """Write a repaired copy of a model or a normal map, and say what changed.

    \b
      tbnview fix crate.glb -o crate-fixed.glb
      tbnview fix crate.glb -o crate-web.glb --for-engine threejs

    Exit status: 0 if the copy was written, even with faults left in it; otherwise 2.
    """
    require_writable(output, [file])
    suffix = require_suffix(output, ".glb", *WRITABLE_SUFFIXES)
    # From glTF to GLB, the other textures need no decoding, and the output cannot be one of them.
    is_copied = suffix == ".glb" and file.suffix.lower() in (".glb", ".gltf")
    scene = load_scene(
        file, scene=settings.scene, allow_outside=settings.allow_outside, normal_maps_only=is_copied
    )
    repair = repair_scene(scene, convention, engine=for_engine, replace_tangents=replace_tangents)
    if suffix == ".glb":
        losses = save_model(scene, repair.scene, output, allow_outside=settings.allow_outside)
    else:
        maps = [repair.maps.get(image, image.as_stored) for image in scene.normal_maps]
        losses = save_maps(maps, output, scene.source_files)
        if repair.meshes:
            losses.append("Only the map was written. For the changes to the meshes, write a .glb.")
    _print_outcome(repair, output)
    for loss in losses:
        terminal.warn(loss)


def _print_outcome(repair: Repair, output: Path) -> None:
    changes = counted(len(repair.changes), "change") + ":" if repair.changes else "no changes."
    click.echo(f"Wrote {click.style(printable(str(output)), bold=True)} with {changes}")
    for change in repair.changes:
        click.echo(wrapped(change, "    ", first="  - "))
    for note in repair.notes:
        click.echo(wrapped(note, ""))
    if repair.remaining:
        click.echo(f"\n{click.style('Not repaired:', bold=True)}")
        for finding in repair.remaining:
            print_finding(finding)
