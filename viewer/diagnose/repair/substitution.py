"""Puts repaired meshes and maps into a copy of a scene."""

from collections.abc import Mapping
from dataclasses import replace

from viewer.scene import Image, Material, Mesh, Scene


def substituted(scene: Scene, meshes: Mapping[Mesh, Mesh], maps: Mapping[Image, Image]) -> Scene:
    """What was shared stays shared, and `Scene.meshes` keeps its order."""
    materials = {material: _with_map(material, maps) for material in scene.materials}

    def successor(mesh: Mesh) -> Mesh:
        changed, material = meshes.get(mesh, mesh), materials[mesh.material]
        return changed if material is mesh.material else replace(changed, material=material)

    successors = {mesh: successor(mesh) for mesh in scene.meshes}
    nodes = (replace(n, meshes=tuple(successors[mesh] for mesh in n.meshes)) for n in scene.nodes)
    return replace(scene, nodes=tuple(nodes))


def _with_map(material: Material, maps: Mapping[Image, Image]) -> Material:
    texture = material.normal_texture
    if texture is None or texture.image not in maps:
        return material
    return replace(material, normal_texture=replace(texture, image=maps[texture.image]))
