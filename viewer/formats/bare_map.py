"""An image opened by itself: the normal map of a plane."""

from viewer.formats.images import decode_image
from viewer.formats.loading import LoadContext
from viewer.formats.materials import interpret_normal_map
from viewer.scene import Material, Scene, Texture
from viewer.scene.shapes import shape_scene


def read(loading: LoadContext) -> Scene:
    name = loading.path.name
    image = decode_image(loading.read(loading.path), name, loading.path)
    texture = Texture(interpret_normal_map(image, loading))
    plane = shape_scene("plane", Material(name, normal_texture=texture, double_sided=True))
    return Scene(name, plane.nodes)
