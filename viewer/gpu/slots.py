"""A material's textures, and the UV attributes that feed them."""

from viewer.arrays import Floats
from viewer.scene import Mesh, Texture
from viewer.scene.surface import normal_map_uvs, texture_uvs

# Each is a Material field (NAME_texture) and a sampler of the same name.
SLOTS = ("normal", "base_colour", "metallic_roughness", "occlusion", "emissive")
COLOUR_SLOTS = ("base_colour", "emissive")

# The texture unit of every sampler in the mesh shaders. OpenGL 3.3 promises 16.
_SAMPLERS = (
    *(f"{slot}_texture" for slot in (*SLOTS, "height", "radiance", "prefiltered", "dfg")),
    *("joint_table", "influence_table", "given_normals", "texel_mask"),
)
UNITS = {name: unit for unit, name in enumerate(_SAMPLERS)}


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
