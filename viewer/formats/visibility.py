"""Tells the user what a file hides."""

from dataclasses import replace

from viewer.formats.loading import LoadContext
from viewer.formats.problems import quoted_list
from viewer.scene import Scene
from viewer.scene.pose import hidden_nodes


def announce_hidden(scene: Scene, loading: LoadContext) -> Scene:
    """The scene, with everything revealed if it would otherwise be blank."""
    if all(node.visible for node in scene.nodes):
        return scene
    names = [scene.nodes[i].name for i in sorted(hidden_nodes(scene)) if scene.nodes[i].meshes]
    if not names:
        return scene
    if len(names) == sum(bool(node.meshes) for node in scene.nodes):
        loading.warn("The file hides every mesh. They are drawn all the same.")
        return replace(scene, nodes=tuple(replace(node, visible=True) for node in scene.nodes))
    loading.warn(f"The file hides {quoted_list(names)}. To draw a hidden node, use --show NAME.")
    return scene
