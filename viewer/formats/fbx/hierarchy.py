"""FBX models as plain nodes, each of which inherits all of its parent's scale and visibility.

In FBX a child may opt out of either, so a model sometimes takes more than one node.
"""

from collections.abc import Collection, Container, Iterator, Mapping
from dataclasses import replace

import numpy as np

from viewer.arrays import Floats, Mask
from viewer.formats import limits
from viewer.formats.fbx.objects import Object
from viewer.formats.fbx.takes import SCALING, Evaluator
from viewer.formats.fbx.transforms import Transform, local_transform
from viewer.formats.problems import DamagedError
from viewer.scene import Node

_SCALE_AFTER_ROTATION, _IGNORE_PARENT_SCALE = 0, 2  # values of InheritType; 1 is a plain product
_SCALE_NOISE = 1e-5  # relative; baked keys are float32, and stray this far from what was set
_UNIT_SCALE: Floats = np.ones((1, 3))

Parents = dict[Object, Object | None]


def parents_first(models: list[Object]) -> Parents:
    """Each model's parent."""
    limits.NODES.check(len(models))
    parents = {child: model for model in models for child in model.connected("Model")}
    order = [model for model in models if model not in parents]
    for model in order:  # grows as it is walked
        order += [c for c in dict.fromkeys(model.connected("Model")) if parents[c] is model]
    if len(order) < len(models):
        raise DamagedError("its nodes form a cycle")
    return {model: parents.get(model) for model in order}


class Hierarchy:
    """Lays the nodes out, and says where each is, and whether it shows, in any take.

    A child that does not inherit scale plainly hangs from an extra node above its parent, which
    moves and turns but is not scaled. Only nodes that draw are ever hidden; where that would hide
    a descendant that opts out, the meshes get an extra node below their model.
    """

    def __init__(
        self,
        top: Node,
        parents: Parents,
        with_meshes: Collection[Object],
        takes: Mapping[Evaluator, Container[Object]],
    ) -> None:
        """`with_meshes` holds the models that draw, and `takes` those that each animates."""
        self._parents = parents
        self._lower_levels = {lower for model in parents for lower in _levels_of_detail(model)[1:]}
        self._scale_modes = _special_scale_modes(parents, takes)
        self._rest_scales: dict[Object, tuple[Floats, Floats]] = {}
        self._rest_visibility: dict[Object, Mask] = {}
        self.nodes = [top]
        self.node_of: dict[Object, int] = {}
        self._unscaled_node_of: dict[Object | None, int] = {}
        split = {parents[model] for model in self._scale_modes}
        for model, parent in parents.items():
            above = 0 if parent is None else self.node_of[parent]
            if model in self._scale_modes:
                above = self._unscaled_node_of[parent]
            if model in split:
                above = self._unscaled_node_of[model] = self._add(f"{model.name} unscaled", above)
            self.node_of[model] = self._add(model.name, above)
        unhideable = _above_independent_visibility(parents)
        self.mesh_node_of = {
            model: self._add(f"{model.name} mesh", index) if model in unhideable else index
            for model, index in self.node_of.items()
            if model in with_meshes
        }
        self.rest_transforms = dict(self._transforms(Evaluator(), parents, self._rest_scales))
        self.rest_visibility = dict(self._visibility(Evaluator(), parents, self._rest_visibility))

    def transforms(
        self, evaluator: Evaluator, animated: Container[Object]
    ) -> Iterator[tuple[int, Transform]]:
        """For each node that these models' animation may move."""
        return self._transforms(evaluator, animated, {})

    def visibility(
        self, evaluator: Evaluator, animated: Container[Object]
    ) -> Iterator[tuple[int, Mask]]:
        """For each node whose meshes these models' animation may show or hide."""
        return self._visibility(evaluator, animated, {})

    def _add(self, name: str, parent: int) -> int:
        self.nodes.append(Node(name, parent=parent))
        return len(self.nodes) - 1

    def _transforms(
        self,
        evaluator: Evaluator,
        animated: Container[Object],
        scales: dict[Object, tuple[Floats, Floats]],
    ) -> Iterator[tuple[int, Transform]]:
        """`scales` receives, for each split model, the scale that it inherits and its whole."""
        for model, parent in self._parents.items():
            mode = self._scale_modes.get(model)
            if model not in animated and (mode is None or parent not in scales):
                continue
            own, inherited = local_transform(model, evaluator), _UNIT_SCALE
            if parent and mode is not None:
                parent_inherited, parent_whole = scales.get(parent) or self._rest_scales[parent]
                inherited = parent_whole if mode == _SCALE_AFTER_ROTATION else parent_inherited
                own = Transform(own.translation * parent_whole, own.rotation, own.scale * inherited)
            if model in self._unscaled_node_of:
                scales[model] = inherited, own.scale
                yield self._unscaled_node_of[model], replace(own, scale=_UNIT_SCALE)
                own = Transform(np.zeros((1, 3)), np.eye(3)[None], own.scale)
            yield self.node_of[model], own

    def _visibility(
        self, evaluator: Evaluator, animated: Container[Object], shown: dict[Object, Mask]
    ) -> Iterator[tuple[int, Mask]]:
        for model, parent in self._parents.items():
            if model not in animated and parent not in shown:
                continue
            shown[model] = evaluator.number(model, "Visibility", 1) > 0
            if model in self._lower_levels:
                shown[model] = np.zeros(1, bool)
            elif parent and _inherits_visibility(model):
                shown[model] = shown[model] & shown.get(parent, self._rest_visibility[parent])
            if model in self.mesh_node_of:
                yield self.mesh_node_of[model], shown[model]


def _levels_of_detail(model: Object) -> list[Object]:
    """A LOD group's children, the most detailed first; none for any other model."""
    is_group = any(
        each.subtype == "LodGroup" for each in (model, *model.connected("NodeAttribute"))
    )
    return list(dict.fromkeys(model.connected("Model"))) if is_group else []


def _inherits_visibility(model: Object) -> bool:
    return bool(model.number("Visibility Inheritance", 1))


def _above_independent_visibility(parents: Parents) -> set[Object | None]:
    above: set[Object | None] = set()
    for model, parent in reversed(parents.items()):
        if model in above or not _inherits_visibility(model):
            above.add(parent)
    return above


def _special_scale_modes(
    parents: Parents, takes: Mapping[Evaluator, Container[Object]]
) -> dict[Object, float]:
    """The InheritType of each model for which it ever differs from a plain product."""
    special: dict[Object, float] = {}
    uneven: set[Object] = set()  # the models that inherit a scale that may differ by axis
    own_scales: dict[Object, tuple[bool, bool]] = {}
    for model, parent in parents.items():
        mode = model.number("InheritType", _SCALE_AFTER_ROTATION)
        if parent is None or mode not in (_SCALE_AFTER_ROTATION, _IGNORE_PARENT_SCALE):
            continue
        if parent not in own_scales:
            evaluators = [Evaluator(), *(s for s, animated in takes.items() if parent in animated)]
            scales = np.concatenate([each.vector(parent, SCALING, 1) for each in evaluators])
            own_scales[parent] = _differ(scales, scales[:, :1]), _differ(scales, _UNIT_SCALE)
        is_uneven, is_scaled = own_scales[parent]
        if parent in uneven or (is_uneven and mode == _SCALE_AFTER_ROTATION):
            uneven.add(model)
        if model in uneven or (is_scaled and mode == _IGNORE_PARENT_SCALE):
            special[model] = mode
    return special


def _differ(scales: Floats, others: Floats) -> bool:
    return bool((np.abs(scales - others) > _SCALE_NOISE * np.abs(others)).any())
