"""An image opened by itself: the normal map of a plane. A UDIM set gets a plane for each tile."""

from dataclasses import replace

from viewer.formats.images import decode_image
from viewer.formats.images.udim import is_udim_pattern, load_normal_map_tiles
from viewer.formats.loading import LoadContext
from viewer.formats.materials import interpret_normal_map
from viewer.scene import Image, Material, Node, Scene, Texture
from viewer.scene.shapes import shape_scene
from viewer.scene.udim import tile_origin

_PLANE_WIDTH = 2.0


def read(loading: LoadContext) -> Scene:
    name = loading.path.name
    if is_udim_pattern(name):
        tiles = load_normal_map_tiles(loading.path)
        return Scene(name, tuple(_tile_plane(*tile, loading) for tile in tiles.items()))
    image = decode_image(loading.read(loading.path), name, loading.path)
    loading.pass_on_notes(image)
    return Scene(name, (_plane(interpret_normal_map(image, loading)),))


def _plane(image: Image) -> Node:
    material = Material(image.name, normal_texture=Texture(image), double_sided=True)
    return shape_scene("plane", material).nodes[0]


def _tile_plane(tile: int, image: Image, loading: LoadContext) -> Node:
    assert image.path is not None
    loading.depend_on(image.path)
    loading.pass_on_notes(image)
    column, row = tile_origin(tile)
    place = _PLANE_WIDTH * column, _PLANE_WIDTH * row, 0.0
    return replace(_plane(image), name=str(tile), translation=place)
