"""Draws one scene, as any settings describe it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import moderngl

from viewer.gpu import variants
from viewer.gpu.batches import Batch
from viewer.gpu.canvas import Canvas, Canvases, Content
from viewer.gpu.device import Device
from viewer.gpu.geometry import Geometry
from viewer.gpu.ordering import drawing_order, faces_culled, is_bound_by_pixels
from viewer.gpu.overlays import Highlight, Overlay, overlays_for
from viewer.gpu.programs import set_uniforms
from viewer.gpu.recent import Recent
from viewer.gpu.slots import COLOUR_SLOTS, SLOTS
from viewer.gpu.stage import Stage
from viewer.gpu.textures import Encoding, Textures
from viewer.gpu.uniforms import frame_uniforms, material_uniforms
from viewer.scene import Material, Texture
from viewer.scene.surface import Surface
from viewer.settings import SETTINGS, Settings

# Moving the camera or the light changes uniforms only, so the calls planned before still serve.
_OF_THE_VIEWPOINT = {
    name: SETTINGS[name].default
    for name in ("orbit", "eye", "target", "fov", "light", "size", "samples")
}


@dataclass(frozen=True)
class _Call:
    program: moderngl.Program
    geometry: Geometry
    textures: Mapping[str, Texture]


class Painter:
    """Owns a scene's GL objects. Nothing is uploaded until a frame needs it, and then only once."""

    def __init__(self, device: Device, stage: Stage) -> None:
        self.device = device
        self.stage = stage
        self.canvases = Canvases(device)
        self._textures = Textures(device)
        self._calls: Recent[list[_Call]] = Recent()
        self._geometries: WeakKeyDictionary[Surface, Geometry] = WeakKeyDictionary()

    def draw(
        self,
        settings: Settings,
        raw: bool = False,
        use: str = "frame",
        highlight: Highlight | None = None,
    ) -> Canvas:
        """The frame, on the canvas kept for `use`. If that shows it already, nothing is drawn."""
        content: Content = "values" if raw else "picture"
        canvas = self.canvases.get(use, settings.size, content, settings.samples)
        if canvas.shows == (settings, highlight):
            return canvas
        uniforms = frame_uniforms(self.stage, settings)
        canvas.clear()
        self.draw_meshes(canvas.target, "mesh.frag", settings, uniforms, raw)
        if not raw:
            for overlay in overlays_for(settings, highlight):
                self._draw_overlay(canvas.target, overlay, settings, uniforms)
        canvas.resolve()
        canvas.shows = settings, highlight
        return canvas

    def draw_meshes(
        self,
        target: moderngl.Framebuffer,
        fragment_shader: str,
        settings: Settings,
        uniforms: Mapping[str, Any],
        raw: bool,
    ) -> None:
        arrangement = self.stage.arrangement(settings)
        is_fill_bound = is_bound_by_pixels(arrangement, settings)
        calls = self._calls.get(
            (arrangement, fragment_shader, raw, settings.changed(**_OF_THE_VIEWPOINT)),
            lambda: [
                self._plan(each, fragment_shader, settings, raw) for each in arrangement.batches
            ],
        )
        for program in {call.program for call in calls}:
            set_uniforms(program, uniforms)
        bound = None
        for number in drawing_order(arrangement.batches, self.stage.camera(settings), settings):
            call, batch = calls[number], arrangement.batches[number]
            if bound != (call.program, batch.mesh.material):
                bound = call.program, batch.mesh.material
                self._bind_material(call, batch.mesh.material, settings, raw)
            set_uniforms(call.program, {"batch": number})
            blends = variants.blends(batch.mesh, settings)
            target.depth_mask = not blends
            for culled in faces_culled(batch, blends, is_fill_bound):
                self.device.set_state(depth=True, cull=culled, blend=blends)
                call.geometry.draw(call.program, batch, settings.skinning)
        target.depth_mask = True

    def _plan(self, batch: Batch, fragment_shader: str, settings: Settings, raw: bool) -> _Call:
        surface = self.stage.surface(batch.mesh, settings)
        normal_texture = self.stage.normal_texture(batch.mesh.material, settings)
        textures = variants.sampled_textures(batch.mesh, normal_texture, settings)
        layout = variants.vertex_layout(surface, settings)
        switches = variants.mesh_switches(batch, layout, textures, settings, raw)
        program = self.device.programs.get(("mesh.vert", fragment_shader), tuple(switches.items()))
        return _Call(program, self._geometry(surface), textures)

    def _bind_material(
        self, call: _Call, material: Material, settings: Settings, raw: bool
    ) -> None:
        uniforms = material_uniforms(material, settings)
        if settings.map_space == "object" and "normal" in call.textures:
            axes = self.stage.object_from_map(call.textures["normal"].image, settings)
            uniforms["object_from_map"] = tuple(axes.ravel(order="F"))
        set_uniforms(call.program, uniforms)
        for slot, texture in call.textures.items():
            encoding: Encoding = "colour" if slot in COLOUR_SLOTS else "data"
            if slot == "normal" and (raw or settings.view not in variants.LIT_VIEWS):
                encoding = "precise"
            self._textures.bind(SLOTS.index(slot), texture, encoding, settings.filter)

    def _draw_overlay(
        self,
        target: moderngl.Framebuffer,
        overlay: Overlay,
        settings: Settings,
        uniforms: Mapping[str, Any],
    ) -> None:
        files = "overlay/overlay.vert", overlay.geometry_shader, "overlay/overlay.frag"
        style = {"overlay_colour": overlay.colour, "line_width": overlay.width_at(settings.size)}
        target.depth_mask = False
        self.device.set_state(depth=not overlay.shows_through, blend=True)
        for batch in self.stage.arrangement(settings).batches:
            surface = self.stage.surface(batch.mesh, settings)
            layout = variants.vertex_layout(surface, settings)
            switches = variants.placement_switches(batch, layout, settings)
            program = self.device.programs.get(files, tuple(switches.items()))
            spacing = self._geometry(surface).vertex_spacing
            set_uniforms(program, {**uniforms, **style, "vertex_spacing": spacing})
            indices = self.stage.overlay_indices(batch.mesh, overlay, settings)
            self._geometry(surface).draw(program, batch, settings.skinning, overlay.key, indices)
        target.depth_mask = True

    def _geometry(self, surface: Surface) -> Geometry:
        if surface not in self._geometries:
            self._geometries[surface] = Geometry(self.device, surface)
        return self._geometries[surface]


def drafted(settings: Settings, detail: float) -> Settings:
    """The same frame with `detail` times the width and height and, below 1, no anti-aliasing."""
    if detail >= 1:
        return settings
    return settings.changed(
        size=[max(round(side * detail), 1) for side in settings.size], samples=1
    )
