"""What was missing or skipped when the file was read."""

from collections.abc import Iterator

from viewer.diagnose.context import CheckContext, Faces
from viewer.diagnose.findings import Finding
from viewer.diagnose.wording import named
from viewer.formats.problems import quoted
from viewer.scene import MissingTexture


def missing_textures(context: CheckContext) -> Iterator[Finding]:
    by_name: dict[str, list[MissingTexture]] = {}
    for missing in context.scene.missing_textures:
        by_name.setdefault(missing.name, []).append(missing)
    for name, uses in by_name.items():
        materials = [use.material for use in uses]
        is_normal_map = any(use.is_normal_map for use in uses)
        cause, _, remedy = uses[0].cause.partition(". ")
        yield Finding(
            "texture-missing",
            "error" if is_normal_map else "info",
            named("material", materials),
            f"The {'normal map' if is_normal_map else 'texture'} '{name}' {cause.rstrip('.')}.",
            remedy or "Export the texture again.",
            Faces.all_of(p for p in context.parts if p.mesh.material.name in materials).triangles,
        )


def load_warnings(context: CheckContext) -> Iterator[Finding]:
    """Those about a texture that has a finding of its own are left out."""
    names = [missing.name for missing in context.scene.missing_textures]
    names += [
        analysis.image.name for analysis in context.analyses if analysis.encoding.kind == "height"
    ]
    for warning in context.scene.warnings:
        if not any(quoted(name) in warning for name in names):
            yield Finding("load-warning", "info", "the file", warning, "")
    if (count := len(context.scene.scene_names)) > 1:
        message = f"It has {count} scenes, and only one was checked."
        yield Finding("load-warning", "info", "the file", message, "Choose another with --scene.")


def no_normal_map(context: CheckContext) -> Iterator[Finding]:
    if context.parts and not any(part.expects_map for part in context.parts):
        message = "No material has a normal map, so only the meshes were checked."
        fix = "If it should have one, connect it to the material's normal input and export again."
        yield Finding("no-normal-map", "info", "the file", message, fix)
