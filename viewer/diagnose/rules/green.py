"""Whether each map's green points the way that it should."""

from collections.abc import Iterator

from viewer.diagnose.findings import CONVENTION_NAMES, Finding, Severity
from viewer.diagnose.maps.study import MapStudy
from viewer.diagnose.rules.maps import about_map
from viewer.diagnose.subject import Subject
from viewer.diagnose.wording import degrees, listed

_USERS = {
    "opengl": "glTF, Blender, three.js, Unity and Godot",
    "directx": "Unreal and CryEngine",
}


def green_direction(subject: Subject) -> Iterator[Finding]:
    for study in subject.tangent_studies:
        if study.convention == "undecided":
            yield _undecided(study)
        elif not study.opposes(subject.convention):
            if subject.is_bare_image:
                yield _convention(study)
        elif not subject.signs_undo_green(study):
            yield _inverted(study, subject)


def _inverted(study: MapStudy, subject: Subject) -> Finding:
    expected = CONVENTION_NAMES[str(subject.convention)]
    message = (
        f"The map is {CONVENTION_NAMES[study.convention]}, not {expected}, so its bumps look like "
        f"dents under light from above. {_evidence(study)}"
    )
    fix = (
        f"Export the map as {expected}, or let tbnview fix invert its green channel. "
        f"If your engine expects it as it is, check with --convention {study.convention}."
    )
    # Only glTF fixes the convention; the other formats leave it to the engine.
    severity: Severity = "error" if subject.scene.file_format == "gltf" else "warning"
    return about_map(
        study, "green-inverted", severity, message, fix, True, agreement=study.agreement
    )


def _convention(study: MapStudy) -> Finding:
    (other,) = set(_USERS) - {study.convention}
    message = f"The map is {CONVENTION_NAMES[study.convention]}. {_evidence(study)}"
    fix = f"It suits {_USERS[study.convention]}. For {_USERS[other]}, invert its green channel."
    return about_map(study, "map-convention", "info", message, fix, agreement=study.agreement)


def _undecided(study: MapStudy) -> Finding:
    if study.seams_say and (slopes_say := study.pixels_say or study.facets_say):
        reason = (
            f"its slopes suggest {CONVENTION_NAMES[slopes_say]}, "
            f"but its seams {CONVENTION_NAMES[study.seams_say]}"
        )
    else:
        reason = "it has too little relief that runs both ways, or mixes both conventions"
    message = f"The map does not show whether green is up or down: {reason}."
    fix = "Open it in tbnview and press G: with the right setting, bumps face the light."
    return about_map(study, "map-convention", "info", message, fix, agreement=study.agreement)


def _evidence(study: MapStudy) -> str:
    clues = []
    if study.pixels_say:
        majority = (1 + abs(study.agreement)) / 2
        clues.append(f"{majority:.0%} of its slopes fit together as a real surface's do")
    if study.facets_say:
        clues.append("its gradients make up for the mesh's smooth shading")
    if study.seams_say:
        better, worse = sorted(study.seam_steps.values())
        clues.append(f"the step at its UV seams falls from {degrees(worse)} to {degrees(better)}")
    return f"Read with green {'up' if study.convention == 'opengl' else 'down'}, {listed(clues)}."
