"""A material's textures, and the UV attributes that feed them."""

from viewer.arrays import Floats
from viewer.scene import Mesh, Texture
from viewer.scene.surface import normal_map_uvs, texture_uvs

# Each is a texture unit, a Material field (NAME_texture) and a sampler of the same name.
SLOTS = ("normal", "base_colour", "metallic_roughness", "occlusion", "emissive")
COLOUR_SLOTS = ("base_colour", "emissive")


def own_texture(mesh: Mesh, slot: str) -> Texture | None:
    return getattr(mesh.material, f"{slot}_texture")


def uv_attribute(mesh: Mesh, slot: str) -> int:
    """The number of the first slot that is mapped just as this one is."""
    mappings = [_mapping(own_texture(mesh, each)) for each in SLOTS]
    return mappings.index(mappings[SLOTS.index(slot)])


def attribute_uvs(mesh: Mesh, attribute: int) -> Floats | None:
    if attribute == 0:
        return normal_map_uvs(mesh)
    texture = own_texture(mesh, SLOTS[attribute])
    return texture_uvs(mesh, texture) if texture else mesh.uv_sets.get(0)


def _mapping(texture: Texture | None) -> tuple[int, bytes]:
    if texture is None:
        return 0, b""
    transform = texture.texture_from_uv
    return texture.uv_set, b"" if transform is None else transform.tobytes()
