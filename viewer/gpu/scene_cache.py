"""The part of drawing that needs no OpenGL, and so can run ahead on another thread."""

import logging
from collections.abc import Hashable
from dataclasses import replace
from pathlib import Path
from weakref import WeakKeyDictionary

from viewer.arrays import Floats, Indices
from viewer.engines import ENGINES
from viewer.formats.images import load_normal_map
from viewer.formats.loading import Progress
from viewer.gpu.draw_list import DrawList, build_draw_list
from viewer.gpu.lru_cache import LruCache
from viewer.gpu.overlays import Overlay, overlays_for
from viewer.gpu.variants import shows_tangents
from viewer.scene import Image, Material, Mesh, Scene, Texture
from viewer.scene.camera import Camera, camera_for
from viewer.scene.lookup import chosen_clip, chosen_nodes
from viewer.scene.object_space import fitted_axes
from viewer.scene.pose import pose
from viewer.scene.surface import Surface, prepare, sampled_as, tangent_source
from viewer.settings import BUILT_IN_MAPS, Settings

_log = logging.getLogger(__name__)


class SceneCache:
    """A scene, and all that settings have called for so far: shapes, maps, tangents, poses."""

    def __init__(self, scene: Scene, has_probe: bool = True) -> None:
        """With no probe to read them, tangents that a picture cannot show are not generated."""
        self.scene = scene
        self._has_probe = has_probe
        self._shapes: LruCache[Scene] = LruCache()
        self._maps: LruCache[Image] = LruCache()
        self._draw_lists: LruCache[DrawList] = LruCache()
        self._surfaces: WeakKeyDictionary[Mesh, dict[Hashable, Surface]] = WeakKeyDictionary()
        self._overlays: WeakKeyDictionary[Surface, dict[Hashable, Indices]] = WeakKeyDictionary()
        self._map_axes: WeakKeyDictionary[Image, WeakKeyDictionary[Scene, Floats]]
        self._map_axes = WeakKeyDictionary()

    def shown_scene(self, settings: Settings) -> Scene:
        """The scene itself, or its first normal map on the shape asked for."""
        if (shape := settings.shape) is None:
            return self.scene
        return self._shapes.get(shape, lambda: _on_shape(shape, self.scene))

    def draw_list(self, settings: Settings) -> DrawList:
        scene = self.shown_scene(settings)
        clip = chosen_clip(scene, settings)
        time = (settings.time or 0.0) if clip else 0.0

        def make() -> DrawList:
            hidden = chosen_nodes(scene, settings.hide)
            revealed = chosen_nodes(scene, settings.show)
            placements = pose(scene, clip, time, settings.scale, revealed).placements
            shown = [each for each in placements if each.node not in hidden]
            return build_draw_list(scene, shown, settings.normal_matrix)

        visibility = settings.hide, settings.show
        key = scene, clip, time, settings.scale, visibility, settings.normal_matrix
        return self._draw_lists.get(key, make)

    def camera(self, settings: Settings) -> Camera:
        return camera_for(settings, self.draw_list(settings).extent)

    def normal_texture(self, material: Material, settings: Settings) -> Texture | None:
        if (name := settings.normal_map) is None:
            return material.normal_texture
        image = self._maps.get(name, lambda: _load_map(name))
        own = material.normal_texture
        return replace(own, image=image) if own else Texture(image)

    def object_from_map(self, image: Image, settings: Settings) -> Floats:
        """(3, 3): the axes that an object-space map was baked in, judged by its meshes."""
        scene = self.shown_scene(settings)
        by_scene = self._map_axes.setdefault(image, WeakKeyDictionary())
        if scene not in by_scene:
            by_scene[scene] = fitted_axes(
                image,
                [
                    self.surface(mesh, settings).mesh
                    for mesh in scene.meshes
                    if (used := self.normal_texture(mesh.material, settings))
                    and used.image is image
                ],
            )
        return by_scene[scene]

    def surface(self, mesh: Mesh, settings: Settings) -> Surface:
        tangents = self._tangents_for(mesh, settings)
        surfaces = self._surfaces.setdefault(mesh, {})
        if tangents not in surfaces:
            surfaces[tangents] = prepare(mesh, tangents)
            if tangents == "file" and surfaces[tangents].mesh.tangents is None:
                _log.warning("mesh '%s' has no tangents, so it uses derivatives.", mesh.name)
        sampled = sampled_as(surfaces[tangents].mesh, ENGINES[settings.engine])
        if sampled is surfaces[tangents].mesh:
            return surfaces[tangents]
        key = tangents, settings.engine
        return surfaces.setdefault(key, replace(surfaces[tangents], mesh=sampled))

    def overlay_indices(self, mesh: Mesh, overlay: Overlay, settings: Settings) -> Indices:
        surface = self.surface(mesh, settings)
        found = self._overlays.setdefault(surface, {})
        if overlay.key not in found:
            found[overlay.key] = overlay.indices(mesh, surface.mesh)
        return found[overlay.key]

    def is_ready(self, settings: Settings) -> bool:
        """Whether these settings can be drawn with no file to read, or tangent or edge to find."""
        return (settings.normal_map is None or settings.normal_map in self._maps) and all(
            self._is_mesh_ready(mesh, settings) for mesh in self.shown_scene(settings).meshes
        )

    def get_ready(self, settings: Settings, progress: Progress = lambda *_: None) -> None:
        self.draw_list(settings)
        for path in settings.map_files:
            progress(f"Opening {path.name}", 0)
        self.normal_texture(Material(), settings)
        meshes, overlays = self.shown_scene(settings).meshes, overlays_for(settings)
        for number, mesh in enumerate(meshes):
            progress("Preparing meshes", number / len(meshes))
            self.surface(mesh, settings)
            for overlay in overlays:
                self.overlay_indices(mesh, overlay, settings)

    def _is_mesh_ready(self, mesh: Mesh, settings: Settings) -> bool:
        if self._tangents_for(mesh, settings) not in self._surfaces.get(mesh, ()):
            return False
        found = self._overlays.get(self.surface(mesh, settings), ())
        return all(name in found for name in settings.overlay)

    def _tangents_for(self, mesh: Mesh, settings: Settings) -> str | None:
        tangents = tangent_source(mesh, ENGINES[settings.engine], settings.tbn, settings.tangents)
        is_generated = tangents not in ("auto", "file") and settings.tbn == "vertex"
        is_wasted = is_generated and not self._has_probe and not shows_tangents(mesh, settings)
        return None if is_wasted else tangents


def _on_shape(shape: str, scene: Scene) -> Scene:
    from viewer.scene.shapes import shape_scene

    maps = (each.normal_texture.image for each in scene.materials if each.normal_texture)
    return shape_scene(
        shape, Material(normal_texture=Texture(next(maps, None) or _load_map("bricks")))
    )


def _load_map(name: str) -> Image:
    if name in BUILT_IN_MAPS:
        from viewer.scene.builtin_maps import builtin_map

        return builtin_map(name)
    return load_normal_map(Path(name))
