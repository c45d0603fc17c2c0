"""Checks that glTF nodes form a forest, and picks the scene to show."""

from dataclasses import dataclass

from viewer.formats import limits
from viewer.formats.gltf.entry import Entry
from viewer.formats.problems import DamagedError, ReadError, quoted

_MAX_NAMES_LISTED = 12


@dataclass(frozen=True)
class Hierarchy:
    """All indices are the file's own."""

    nodes: list[Entry]
    parents: dict[int, int]
    scene_indices: dict[int, int]  # each node's index in Scene.nodes, in that order
    shown: set[int]  # the others are kept too, since a skin may use them as joints
    scene: int | None


def scene_names(root: Entry) -> tuple[str, ...]:
    return tuple(scene.name(str(index)) for index, scene in enumerate(root.children("scenes")))


def read_hierarchy(root: Entry, wanted_scene: str | int | None) -> Hierarchy:
    limits.NODES.check(len(root.items("nodes")))
    nodes = root.children("nodes")
    children = [node.indices("children", nodes) for node in nodes]
    parents: dict[int, int] = {}
    for parent, family in enumerate(children):
        for child in family:
            if parents.setdefault(child, parent) != parent:
                raise DamagedError(f"nodes[{child}] has two parents, or is its own ancestor")
    order = [index for index in range(len(nodes)) if index not in parents]
    for index in order:  # grows as it is walked
        order.extend(dict.fromkeys(children[index]))
    if len(order) < len(nodes):
        unreached = min(set(range(len(nodes))).difference(order))
        raise DamagedError(f"its nodes form a cycle, at or above nodes[{unreached}]")
    scenes = root.children("scenes")
    if wanted_scene is not None:
        scene: int | None = chosen_index("scene", wanted_scene, scene_names(root))
    else:
        scene = (root.index("scene", scenes) if "scene" in root else 0) if scenes else None
    shown = set(order if scene is None else scenes[scene].indices("nodes", nodes))
    for index in order:
        if parents.get(index) in shown:
            shown.add(index)
    scene_indices = {index: position for position, index in enumerate(order)}
    return Hierarchy(nodes, parents, scene_indices, shown, scene)


def chosen_index(option: str, wanted: str | int, names: tuple[str, ...]) -> int:
    """Which of the file's scenes or variants an option means, by index or else by name."""
    for labels in (tuple(map(str, range(len(names)))), names):
        if str(wanted) in labels:
            return labels.index(str(wanted))
    listed = [f"{index} {quoted(name)}" for index, name in enumerate(names[:_MAX_NAMES_LISTED])]
    choices = f"Choose from: {', '.join(listed)}." if listed else f"Leave out --{option}."
    raise ReadError(f"has no {option} {quoted(wanted)}. {choices}")
