"""The panel's tab for the map view."""

from viewer.gpu import map_view
from viewer.settings import choices_of
from viewer.text import counted
from viewer.window import navigation
from viewer.window.keys import key_for
from viewer.window.ui import theme, widgets
from viewer.window.ui.controls import Controls

_LABELS = {"rgb": "RGB", "beside": "Beside", "red": "R", "green": "G", "blue": "B", "alpha": "A"}


def map_tab(controls: Controls) -> None:
    commands, session = controls.commands, controls.commands.session
    widgets.heading("Show the map", key_for("map_view"))
    _buttons(controls, "map_view")
    if session.settings.map_view != "off":
        widgets.heading("Channel")
        _buttons(controls, "map_channel")
        widgets.heading("UV edges")
        _buttons(controls, "map_lines")
        widgets.heading("Map")
        controls.row("map_material", "Material")
        controls.row("map_mip", "Mip level")
        if widgets.button("Fit the whole map", -1):
            session.change(**navigation.WHOLE_MAP)
    if commands.readiness.is_ready:
        _facts(controls)
    widgets.heading("Using it")
    widgets.paragraph(
        "Drag to pan, and use the wheel to zoom. Click the model to see the map of that part. "
        f"The probe ({key_for('is_probing')}) marks the same point on both. "
        "With a heat map, this shows the angles in UV space.",
        theme.DIM,
    )


def _buttons(controls: Controls, name: str) -> None:
    session, choices = controls.commands.session, choices_of(name)
    for choice, width in zip(choices, widgets.grid(len(choices), len(choices)), strict=True):
        label = _LABELS.get(choice, choice.capitalize())
        if widgets.button(label, width, choice == getattr(session.settings, name)):
            session.change(**{name: choice})


def _facts(controls: Controls) -> None:
    session = controls.commands.session
    material = map_view.chosen_material(session.scene_cache, session.settings)
    widgets.heading("Normal map")
    if not (texture := session.scene_cache.normal_texture(material, session.settings)):
        widgets.paragraph("None. Drop an image on the window to try one.", theme.DIM)
        return
    image = texture.image
    meshes = map_view.meshes_on_map(session.scene_cache, session.settings)
    bits = 8 * image.as_stored.pixels.itemsize
    widgets.facts(
        {
            "Name": image.name,
            "Size": "{} x {}, {} bits".format(*image.size, bits),
            "Used by": f"{counted(len(meshes), 'mesh', 'meshes')}, through UV set {texture.uv_set}",
        }.items()
    )
