"""Draws one scene, as any settings describe it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import moderngl

from viewer.gpu import variants
from viewer.gpu.device import Device
from viewer.gpu.draw_list import Batch
from viewer.gpu.geometry import Geometry
from viewer.gpu.lru_cache import LruCache
from viewer.gpu.ordering import drawing_order, faces_culled, is_bound_by_pixels
from viewer.gpu.overlays import Highlight, Overlay, overlays_for
from viewer.gpu.programs import set_uniforms
from viewer.gpu.render_target import Content, RenderTarget, RenderTargetPool
from viewer.gpu.scene_cache import SceneCache
from viewer.gpu.slots import COLOUR_SLOTS, SLOTS
from viewer.gpu.textures import Encoding, Textures
from viewer.gpu.uniforms import material_uniforms, view_uniforms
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


class SceneRenderer:
    """Owns a scene's GL objects. Nothing is uploaded until a frame needs it, and then only once."""

    def __init__(self, device: Device, scene_cache: SceneCache) -> None:
        self.device = device
        self.scene_cache = scene_cache
        self.targets = RenderTargetPool(device)
        self._textures = Textures(device)
        self._calls: LruCache[list[_Call]] = LruCache()
        self._geometries: WeakKeyDictionary[Surface, Geometry] = WeakKeyDictionary()

    def draw(
        self,
        settings: Settings,
        raw: bool = False,
        use: str = "frame",
        highlight: Highlight | None = None,
    ) -> RenderTarget:
        """The picture, on the target kept for `use`. If that shows it already, nothing is drawn."""
        content: Content = "values" if raw else "picture"
        target = self.targets.get(use, settings.size, content, settings.samples)
        if target.shows == (settings, highlight):
            return target
        uniforms = view_uniforms(self.scene_cache, settings)
        target.clear()
        self.draw_meshes(target.framebuffer, "mesh.frag", settings, uniforms, raw)
        if not raw:
            for overlay in overlays_for(settings, highlight):
                self._draw_overlay(target.framebuffer, overlay, settings, uniforms)
        target.resolve()
        target.shows = settings, highlight
        return target

    def draw_meshes(
        self,
        framebuffer: moderngl.Framebuffer,
        fragment_shader: str,
        settings: Settings,
        uniforms: Mapping[str, Any],
        raw: bool,
    ) -> None:
        draw_list = self.scene_cache.draw_list(settings)
        is_fill_bound = is_bound_by_pixels(draw_list, settings)
        calls = self._calls.get(
            (draw_list, fragment_shader, raw, settings.changed(**_OF_THE_VIEWPOINT)),
            lambda: [
                self._plan(each, fragment_shader, settings, raw) for each in draw_list.batches
            ],
        )
        for program in {call.program for call in calls}:
            set_uniforms(program, uniforms)
        bound = None
        for number in drawing_order(draw_list.batches, self.scene_cache.camera(settings), settings):
            call, batch = calls[number], draw_list.batches[number]
            if bound != (call.program, batch.mesh.material):
                bound = call.program, batch.mesh.material
                self._bind_material(call, batch.mesh.material, settings, raw)
            set_uniforms(call.program, {"batch": number})
            blends = variants.blends(batch.mesh, settings)
            framebuffer.depth_mask = not blends
            for culled in faces_culled(batch, blends, is_fill_bound):
                self.device.set_state(depth=True, cull=culled, blend=blends)
                call.geometry.draw(call.program, batch, settings.skinning)
        framebuffer.depth_mask = True

    def _plan(self, batch: Batch, fragment_shader: str, settings: Settings, raw: bool) -> _Call:
        surface = self.scene_cache.surface(batch.mesh, settings)
        normal_texture = self.scene_cache.normal_texture(batch.mesh.material, settings)
        textures = variants.sampled_textures(batch.mesh, normal_texture, settings)
        switches = variants.mesh_switches(batch, surface, textures, settings, raw)
        program = self.device.programs.get(("mesh.vert", fragment_shader), tuple(switches.items()))
        return _Call(program, self._geometry(surface), textures)

    def _bind_material(
        self, call: _Call, material: Material, settings: Settings, raw: bool
    ) -> None:
        uniforms = material_uniforms(material, settings)
        if settings.map_space == "object" and "normal" in call.textures:
            axes = self.scene_cache.object_from_map(call.textures["normal"].image, settings)
            uniforms["object_from_map"] = tuple(axes.ravel(order="F"))
        set_uniforms(call.program, uniforms)
        for slot, texture in call.textures.items():
            encoding: Encoding = "colour" if slot in COLOUR_SLOTS else "data"
            if slot == "normal" and (raw or settings.view not in variants.LIT_VIEWS):
                encoding = "precise"
            self._textures.bind(SLOTS.index(slot), texture, encoding, settings.filter)

    def _draw_overlay(
        self,
        framebuffer: moderngl.Framebuffer,
        overlay: Overlay,
        settings: Settings,
        uniforms: Mapping[str, Any],
    ) -> None:
        files = "overlay/overlay.vert", overlay.geometry_shader, "overlay/overlay.frag"
        style = {"overlay_colour": overlay.colour, "line_width": overlay.width_at(settings.size)}
        framebuffer.depth_mask = False
        self.device.set_state(depth=not overlay.shows_through, blend=True)
        for batch in self.scene_cache.draw_list(settings).batches:
            surface = self.scene_cache.surface(batch.mesh, settings)
            layout = variants.vertex_layout(surface, settings)
            switches = variants.placement_switches(batch, layout, settings)
            program = self.device.programs.get(files, tuple(switches.items()))
            spacing = self._geometry(surface).vertex_spacing
            set_uniforms(program, {**uniforms, **style, "vertex_spacing": spacing})
            indices = self.scene_cache.overlay_indices(batch.mesh, overlay, settings)
            self._geometry(surface).draw(program, batch, settings.skinning, overlay.key, indices)
        framebuffer.depth_mask = True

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
