"""Draws one scene, as any settings describe it."""

from collections.abc import Mapping
from typing import Any
from weakref import WeakKeyDictionary

import moderngl
import numpy as np

from viewer.gpu import variants
from viewer.gpu.batches import Batch
from viewer.gpu.canvas import Canvas, Canvases, Content
from viewer.gpu.device import Device
from viewer.gpu.geometry import Geometry
from viewer.gpu.overlays import Highlight, Overlay, overlays_for
from viewer.gpu.programs import set_uniforms
from viewer.gpu.slots import COLOUR_SLOTS, SLOTS
from viewer.gpu.stage import Stage
from viewer.gpu.textures import Encoding, Textures
from viewer.gpu.uniforms import frame_uniforms, material_uniforms
from viewer.scene import Texture
from viewer.scene.camera import Camera
from viewer.scene.extent import box_centre
from viewer.scene.surface import Surface
from viewer.settings import Settings


class Painter:
    """Owns a scene's GL objects. Nothing is uploaded until a frame needs it, and then only once."""

    def __init__(self, device: Device, stage: Stage) -> None:
        self.device = device
        self.stage = stage
        self.textures = Textures(device)
        self.canvases = Canvases(device)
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
        camera = self.stage.camera(settings)
        uniforms = frame_uniforms(camera, settings)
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
        batches = self.stage.arrangement(settings).batches
        prepared: set[moderngl.Program] = set()
        for number in _drawing_order(batches, self.stage.camera(settings), settings):
            batch = batches[number]
            mesh, material = batch.mesh, batch.mesh.material
            surface = self.stage.surface(mesh, settings)
            normal_texture = self.stage.normal_texture(material, settings)
            textures = variants.sampled_textures(mesh, normal_texture, settings)
            layout = variants.vertex_layout(surface, settings)
            switches = variants.mesh_switches(batch, layout, textures, settings, raw)
            files = "mesh.vert", fragment_shader
            program = self.device.programs.get(files, tuple(switches.items()))
            if program not in prepared:
                prepared.add(program)
                set_uniforms(program, uniforms)
            set_uniforms(program, {"batch": number, **material_uniforms(material, settings)})
            if settings.map_space == "object" and normal_texture:
                axes = self.stage.object_from_map(normal_texture.image, settings)
                set_uniforms(program, {"object_from_map": tuple(axes.ravel(order="F"))})
            self._bind(textures, settings, raw)
            self._draw_batch(target, program, batch, surface, settings)
        target.depth_mask = True

    def _draw_batch(
        self,
        target: moderngl.Framebuffer,
        program: moderngl.Program,
        batch: Batch,
        surface: Surface,
        settings: Settings,
    ) -> None:
        blends = variants.blends(batch.mesh, settings)
        shows_both_sides = batch.mesh.material.double_sided or batch.has_mirrored_joints
        target.depth_mask = not blends
        self.device.set_state(depth=True, cull=blends or not shows_both_sides, blend=blends)
        # Blended back faces go first, which is the right order for anything convex.
        for culled in ("front", "back") if blends and shows_both_sides else ("back",):
            self.device.context.cull_face = culled
            self._geometry(surface).draw(program, batch, settings.skinning)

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
            indices_of = overlay.indices_for(batch.mesh)
            self._geometry(surface).draw(program, batch, settings.skinning, overlay.key, indices_of)
        target.depth_mask = True

    def _bind(self, textures: Mapping[str, Texture], settings: Settings, raw: bool) -> None:
        for slot, texture in textures.items():
            encoding: Encoding = "colour" if slot in COLOUR_SLOTS else "data"
            if slot == "normal" and (raw or settings.view not in variants.LIT_VIEWS):
                encoding = "precise"
            self.textures.bind(SLOTS.index(slot), texture, encoding, settings.filter)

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


def _drawing_order(batches: tuple[Batch, ...], camera: Camera, settings: Settings) -> list[int]:
    """Opaque batches as they come, then blended ones from far to near."""

    def nearness(number: int) -> float:
        batch = batches[number]
        if not variants.blends(batch.mesh, settings):
            return -np.inf
        centre_object = np.append(box_centre(batch.mesh), 1)
        return float(batch.instances[0, :12].reshape(3, 4) @ centre_object @ camera.axes[2])

    return sorted(range(len(batches)), key=nearness)
