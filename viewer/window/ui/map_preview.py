"""A thumbnail of a normal map, with its size and depth."""

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import moderngl
import numpy as np
from imgui_bundle import imgui

from viewer.scene import Image, Mesh
from viewer.scene.texels import from_floats, to_floats
from viewer.window.session import Session
from viewer.window.ui import theme, widgets
from viewer.window.ui.backend import Backend
from viewer.window.ui.widgets import em

_LARGEST_SIDE = 1024


class MapPreview:
    def __init__(self, session: Session, backend: Backend) -> None:
        self._session = session
        self._backend = backend
        self._thumbnails: WeakKeyDictionary[Image, moderngl.Texture] = WeakKeyDictionary()

    def draw(self, meshes: Iterable[Mesh]) -> None:
        """The map of the first of these meshes that has one. It grows under the pointer."""
        scene_cache, settings = self._session.scene_cache, self._session.settings
        textures = (scene_cache.normal_texture(mesh.material, settings) for mesh in meshes)
        widgets.heading("Normal map")
        if not (texture := next(filter(None, textures), None)):
            widgets.paragraph("None. Drop an image on the window to try one.", theme.DIM)
            return
        image = texture.image
        self._picture(image, em(4.4))
        if imgui.begin_item_tooltip():
            self._picture(image, em(28))
            imgui.end_tooltip()
        imgui.same_line()
        imgui.begin_group()
        widgets.text(widgets.elided(image.name))
        widgets.tooltip(image.name)
        widgets.text(
            "{} x {}, {} bits".format(*image.size, 8 * image.as_stored.pixels.itemsize), theme.DIM
        )
        widgets.text(f"UV set {texture.uv_set}", theme.DIM)
        imgui.end_group()

    def _picture(self, image: Image, longest_side: float) -> None:
        if image not in self._thumbnails:
            step = -(-max(image.size) // _LARGEST_SIDE)
            pixels = from_floats(to_floats(image.pixels[::step, ::step, :3]), np.uint8)
            thumbnail = self._session.device.context.texture(
                pixels.shape[1::-1], 3, pixels.tobytes()
            )
            thumbnail.build_mipmaps()
            self._thumbnails[image] = thumbnail
        size = imgui.ImVec2(*(longest_side * side / max(image.size) for side in image.size))
        imgui.image(self._backend.reference(self._thumbnails[image]), size)
