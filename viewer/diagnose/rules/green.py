"""Whether each map's green points the way that it should."""

from collections.abc import Iterator

from viewer.diagnose.context import CheckContext
from viewer.diagnose.findings import CONVENTION_NAMES, Finding, Severity
from viewer.diagnose.maps.analysis import NormalMapAnalysis
from viewer.diagnose.rules.maps import about_map
from viewer.diagnose.wording import degrees, listed

_USERS = {
    "opengl": "glTF, Blender, three.js, Unity and Godot",
    "directx": "Unreal and CryEngine",
}


def green_direction(context: CheckContext) -> Iterator[Finding]:
    for analysis in context.tangent_analyses:
        if analysis.convention == "undecided":
            yield _undecided(analysis)
        elif not analysis.opposes(context.convention):
            if context.is_bare_image:
                yield _convention(analysis)
        elif not context.signs_undo_green(analysis):
            yield _inverted(analysis, context)


def _inverted(analysis: NormalMapAnalysis, context: CheckContext) -> Finding:
    expected = CONVENTION_NAMES[str(context.convention)]
    message = (
        f"The map is {CONVENTION_NAMES[analysis.convention]}, not {expected}, so its bumps look "
        f"like dents under light from above. {_evidence(analysis)}"
    )
    fix = (
        f"Export the map as {expected}, or let tbnview fix invert its green channel. "
        f"If your engine expects it as it is, check with --convention {analysis.convention}."
    )
    # Only glTF fixes the convention; the other formats leave it to the engine.
    severity: Severity = "error" if context.scene.file_format == "gltf" else "warning"
    return about_map(
        analysis, "green-inverted", severity, message, fix, True, agreement=analysis.agreement
    )


def _convention(analysis: NormalMapAnalysis) -> Finding:
    (other,) = set(_USERS) - {analysis.convention}
    message = f"The map is {CONVENTION_NAMES[analysis.convention]}. {_evidence(analysis)}"
    fix = f"It suits {_USERS[analysis.convention]}. For {_USERS[other]}, invert its green channel."
    return about_map(analysis, "map-convention", "info", message, fix, agreement=analysis.agreement)


def _undecided(analysis: NormalMapAnalysis) -> Finding:
    if analysis.seams_say and (slopes_say := analysis.pixels_say or analysis.facets_say):
        reason = (
            f"its slopes suggest {CONVENTION_NAMES[slopes_say]}, "
            f"but its seams {CONVENTION_NAMES[analysis.seams_say]}"
        )
    else:
        reason = "it has too little relief that runs both ways, or mixes both conventions"
    message = f"The map does not show whether green is up or down: {reason}."
    fix = "Open it in tbnview and press G: with the right setting, bumps face the light."
    return about_map(analysis, "map-convention", "info", message, fix, agreement=analysis.agreement)


def _evidence(analysis: NormalMapAnalysis) -> str:
    clues = []
    if analysis.pixels_say:
        majority = (1 + abs(analysis.agreement)) / 2
        clues.append(f"{majority:.0%} of its slopes fit together as a real surface's do")
    if analysis.facets_say:
        clues.append("its gradients make up for the mesh's smooth shading")
    if analysis.seams_say:
        better, worse = sorted(analysis.seam_steps.values())
        clues.append(f"the step at its UV seams falls from {degrees(worse)} to {degrees(better)}")
    return (
        f"Read with green {'up' if analysis.convention == 'opengl' else 'down'}, {listed(clues)}."
    )
