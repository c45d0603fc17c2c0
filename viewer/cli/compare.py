"""tbnview compare"""

import json
from dataclasses import asdict
from pathlib import Path

import click

from viewer.api import Renderer, load_for
from viewer.cli import terminal
from viewer.cli.options import SectionedCommand, comparison_options, settings_options
from viewer.cli.pictures import require_suffix, write_picture
from viewer.settings import Settings, choices_of
from viewer.settings.comparison import Comparison
from viewer.text import printable


@click.command(cls=SectionedCommand)
@comparison_options(default_layout="overview")
@click.option("-o", "--output", type=Path, metavar="PNG", help="Also write a picture.")
@click.option("--json", "as_json", is_flag=True, help="Print only the figures, as JSON.")
@settings_options()
def command(
    file: Path | None,
    comparison: Comparison | None,
    output: Path | None,
    as_json: bool,
    settings: Settings,
) -> None:
    """Measure, in degrees, how the shading normals of two settings differ.

    A is what the flags describe, and B is A with each --against applied.

    \b
      tbnview compare crate.glb --against engine=threejs -o difference.png
      tbnview compare crate.glb --against tbn=derivative derivative-scale=separate --json
      tbnview compare crate.glb --layout modes -o modes.png
    """
    if comparison is None or not (
        comparison.against or (comparison.layout == "modes" and not as_json)
    ):
        raise click.UsageError("Say what B changes, for instance --against engine=threejs.")
    if output:
        require_suffix(output, ".png")
    side_b = comparison.side_b(settings)
    scene = load_for(file, settings, normal_maps_only=output is None)
    with Renderer(scene) as renderer:
        if output:
            picture = renderer.render_comparison(settings, comparison)
            write_picture(output, picture, scene, [settings, side_b])
        for each in [comparison] if comparison.against else _other_modes(settings):
            _report(renderer, settings, each, as_json)


def _other_modes(settings: Settings) -> list[Comparison]:
    return [Comparison({"tbn": mode}) for mode in choices_of("tbn") if mode != settings.tbn]


def _report(renderer: Renderer, settings: Settings, comparison: Comparison, as_json: bool) -> None:
    difference = renderer.measure(settings, comparison)
    if difference.pixels == 0:
        terminal.warn("no pixel shows the model on both sides. Check the camera.")
    if as_json:
        click.echo(json.dumps(asdict(difference)))
    else:
        click.echo(printable(comparison.caption(settings)))
        click.echo(f"  {difference}   over {difference.pixels:,} pixels")
