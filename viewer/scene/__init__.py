"""Plain typed data that describes a model, and pure functions over it."""

from viewer.scene.animation import Channel, Clip, Skin
from viewer.scene.graph import MissingTexture, Node, Scene
from viewer.scene.material import Image, Material, TexelDecoding, Texture
from viewer.scene.mesh import Mesh, MorphTarget

__all__ = [
    "Channel",
    "Clip",
    "Image",
    "Material",
    "Mesh",
    "MissingTexture",
    "MorphTarget",
    "Node",
    "Scene",
    "Skin",
    "TexelDecoding",
    "Texture",
]
