"""The bar along the bottom of an animated model's picture."""

from imgui_bundle import imgui

from viewer.window.commands import Commands
from viewer.window.keys import key_for
from viewer.window.ui import widgets
from viewer.window.ui.widgets import em


def timeline(commands: Commands, size: imgui.ImVec2) -> None:
    session, playback = commands.session, commands.playback
    if not (clip := playback.clip):
        return
    has_legend = session.layout in ("heat", "overview")
    margin = max(
        em(3.6), widgets.caption_em(session.pane_settings.size, 7.5 if has_legend else 3.3)
    )
    with widgets.plate("timeline", (size.x / 2, size.y - margin), (0.5, 1), takes_input=True):
        if widgets.button("Pause" if playback.is_playing else "Play", em(3.8), playback.is_playing):
            playback.toggle()
        widgets.tooltip(key_for("time"))
        for name, direction, steps in (("back", imgui.Dir.left, -1), ("on", imgui.Dir.right, 1)):
            imgui.same_line()
            if imgui.arrow_button(name, direction):
                playback.step(steps)
        imgui.same_line()
        is_narrow = size.x < em(40)  # the clip and the method are in the panel too
        imgui.set_next_item_width(min(max(size.x - em(11 if is_narrow else 31), em(2)), em(26)))
        is_at_rest = session.settings.time is None and session.settings.animation is None
        pattern = "rest pose" if is_at_rest else f"%.2f of {clip.duration:.2f} s"
        scrubbed, seconds = imgui.slider_float(
            "##time", playback.time, clip.start, clip.duration, pattern
        )
        if scrubbed:
            playback.scrub(seconds)
        if is_narrow:
            return
        imgui.same_line()
        imgui.set_next_item_width(em(8))
        clips = session.scene.clips
        names = {index: each.name for index, each in enumerate(clips)}
        changed, index = widgets.combo("clip", clips.index(clip), names)
        if changed:
            playback.choose(index)
        if any(node.skin for node in session.scene.nodes):
            imgui.same_line()
            if widgets.button(session.settings.skinning, em(9), key=key_for("skinning")):
                commands.cycle("skinning")
