"""How much room a posed model takes: exactly, whatever the order or number of its vertices.

Each mesh's vertices fall into clusters, and each instance of a cluster has a bounding box. To find
the outermost vertex, only the clusters whose boxes could hold it are posed.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from viewer.arrays import Floats, Indices, length, starts_of
from viewer.scene.mesh import Mesh
from viewer.scene.pose import Placement
from viewer.scene.surface import with_each_attribute

_CLUSTER_SIZE = 1024  # vertices; with fewer, calling NumPy costs more than the work it does
_MAX_BOXES_AT_ONCE = 256  # 6 MB of posed vertices
_REACHES_KEPT = 8
_ROUNDING = 1e-12  # of a coordinate: a box that wins by no more than this holds no better vertex

# The sample of release 0.1. Stored baselines depend on these numbers.
_SAMPLE_PER_MESH, _SAMPLE_IN_ALL, _MIN_SAMPLE = 2048, 50_000, 6


class Extent:
    """An empty scene counts as one point at the origin, since it still needs a camera."""

    def __init__(self, placements: Sequence[Placement]) -> None:
        self.placements = placements
        self._shapes = _merged_instances(placements or [_ORIGIN])
        boxes_object = [_clusters(each.mesh).boxes(each) for each in self._shapes]
        cluster_counts = np.array([len(each) for each in boxes_object])
        instance_counts = np.array([len(each.world_from_object) for each in self._shapes])
        self._world_from_object = np.concatenate([each.world_from_object for each in self._shapes])

        # For each box in the world: its cluster and its instance, numbered through all shapes.
        self._shape_of_cluster = np.repeat(np.arange(len(self._shapes)), cluster_counts)
        self._first_clusters = starts_of(cluster_counts)
        copies = instance_counts[self._shape_of_cluster]
        self._cluster = np.repeat(np.arange(len(copies)), copies)
        offsets = starts_of(instance_counts)[self._shape_of_cluster] - starts_of(copies)
        self._instance = offsets[self._cluster] + np.arange(len(self._cluster))
        self._boxes_world = _transformed_boxes(
            np.concatenate(boxes_object)[self._cluster], self._world_from_object[self._instance]
        )
        self._reaches: dict[bytes, Floats] = {}  # each picture asks for its camera several times

    @cached_property
    def bounds(self) -> Floats:
        """(2, 3): the lowest and the highest corner of the model's box."""
        return np.array([-self.reach(-np.eye(3)), self.reach(np.eye(3))])

    @cached_property
    def centre(self) -> Floats:
        return self.bounds.mean(axis=0)

    @cached_property
    def radius(self) -> float:
        """From the centre to the farthest vertex; 1 if the model is a single point."""
        limits = length(np.abs(self._boxes_world - self.centre).max(axis=1))
        return self._greatest(lambda points: length(points - self.centre), limits) or 1.0

    @cached_property
    def sampled(self) -> "Extent":
        """The extent of some of the vertices, by which release 0.1 placed its camera."""
        instances = sum(len(each.world_from_object) for each in self.placements)
        count = max(_SAMPLE_IN_ALL // max(instances, 1), _MIN_SAMPLE)
        samples = {each.mesh: _sample(each.mesh, count) for each in self._shapes}
        return Extent([replace(each, mesh=samples[each.mesh]) for each in self.placements])

    def reach(self, directions: Floats) -> Floats:
        """For each of (N, 3) directions, its greatest dot product with a vertex in world space."""
        low, high = np.swapaxes(self._boxes_world, 0, 1)

        def along(direction: Floats) -> float:
            limits = np.where(direction < 0, low, high) @ direction
            return self._greatest(lambda points: points @ direction, limits)

        if (found := self._reaches.get(key := directions.tobytes())) is None:
            found = np.array([along(direction) for direction in directions])
            self._reaches = dict([*self._reaches.items(), (key, found)][-_REACHES_KEPT:])
        return found

    def _greatest(self, measure: Callable[[Floats], Floats], limits: Floats) -> float:
        """The greatest `measure` of any vertex, given the most that it can be in each box."""
        limits = np.where(np.isnan(limits), np.inf, limits - _ROUNDING * np.abs(limits))
        waiting, count, best = np.argsort(-limits), 1, -np.inf
        while len(waiting):
            boxes, waiting = waiting[:count], waiting[count:]
            clusters = self._cluster[boxes]
            for cluster in set(clusters.tolist()):
                rows = self._world_from_object[self._instance[boxes[clusters == cluster]], :3]
                points_world = self._posed(cluster) @ rows[..., :3].mT + rows[:, None, :, 3]
                best = np.maximum(best, measure(points_world).max())
            waiting = waiting[limits[waiting] > best]
            count = min(2 * count, _MAX_BOXES_AT_ONCE)
        return float(best)

    def _posed(self, cluster: int) -> Floats:
        number = self._shape_of_cluster[cluster]
        shape = self._shapes[number]
        start = (cluster - self._first_clusters[number]) * _CLUSTER_SIZE
        return _posed_vertices(shape, _clusters(shape.mesh).used[start : start + _CLUSTER_SIZE])


def box_centre(mesh: Mesh) -> Floats:
    """The middle of the mesh's bounding box, in object space."""
    return _clusters(mesh).centre


class _Clusters:
    """A mesh's vertices in runs of _CLUSTER_SIZE, leaving out those that no triangle uses.

    A box is (2, 3): its lowest corner, then its highest.
    """

    def __init__(self, mesh: Mesh) -> None:
        is_used = np.zeros(len(mesh.positions), bool)
        is_used[mesh.triangles] = True
        self.used = np.flatnonzero(is_used).astype(np.uint32)
        self._at_rest = self._boxes_of(mesh.positions)
        self._of_targets: dict[int, Floats] = {}
        self._joint_pairs: tuple[Indices, Indices] | None = None

    @cached_property
    def centre(self) -> Floats:
        return (self._at_rest.min(axis=(0, 1)) + self._at_rest.max(axis=(0, 1))) / 2

    def boxes(self, placement: Placement) -> Floats:
        """A box in object space that holds each cluster as it is morphed and skinned."""
        boxes = self._at_rest
        for target, deltas, weight in _active_targets(placement):
            if target not in self._of_targets:
                self._of_targets[target] = self._boxes_of(deltas)
            boxes = boxes + np.sort(weight * self._of_targets[target], axis=1)
        if placement.posed_from_rest is None:
            return boxes
        # A skinned vertex is an average of the places where its joints would each put it.
        clusters, joints = self._joints_used(placement.mesh)
        moved = _transformed_boxes(boxes[clusters], placement.posed_from_rest[joints])
        starts = np.searchsorted(clusters, np.arange(len(boxes)))
        low, high = np.swapaxes(moved, 0, 1)
        return np.stack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)], 1)

    def _boxes_of(self, points: Floats) -> Floats:
        points = points if len(points) == len(self.used) else points[self.used]
        starts = np.arange(0, len(points), _CLUSTER_SIZE)
        corners = np.minimum.reduceat(points, starts), np.maximum.reduceat(points, starts)
        return np.array(corners, np.float64).swapaxes(0, 1)

    def _joints_used(self, mesh: Mesh) -> tuple[Indices, Indices]:
        """Each pair of a cluster and a joint that moves it, in the clusters' order."""
        if self._joint_pairs is None:
            assert mesh.joints is not None and mesh.weights is not None
            weights = mesh.weights[self.used]
            weights[:, 0] += ~weights.any(axis=1)  # so that every cluster has a joint
            vertices, slots = np.nonzero(weights)
            joints, count = mesh.joints[self.used[vertices], slots], int(mesh.joints.max()) + 1
            pairs = np.unique(vertices // _CLUSTER_SIZE * count + joints)
            self._joint_pairs = pairs // count, pairs % count
        return self._joint_pairs


_clusters_of_mesh: WeakKeyDictionary[Mesh, _Clusters] = WeakKeyDictionary()
_ORIGIN = Placement(0, Mesh("", np.zeros((1, 3)), np.zeros((1, 3), np.uint32)), np.eye(4)[None])


def _clusters(mesh: Mesh) -> _Clusters:
    if mesh not in _clusters_of_mesh:
        _clusters_of_mesh[mesh] = _Clusters(mesh)
    return _clusters_of_mesh[mesh]


def _merged_instances(placements: Sequence[Placement]) -> list[Placement]:
    """One placement for all those that show a mesh in the same shape."""
    groups: defaultdict[object, list[Placement]] = defaultdict(list)
    for each in placements:
        groups[each.mesh, each.morph_weights, id(each.posed_from_rest)].append(each)

    def merged(group: list[Placement]) -> Placement:
        matrices = np.concatenate([each.world_from_object for each in group])
        return replace(group[0], world_from_object=matrices)

    return [merged(group) if len(group) > 1 else group[0] for group in groups.values()]


def _active_targets(placement: Placement) -> list[tuple[int, Floats, float]]:
    """The number, position deltas and weight of each morph target that moves the mesh."""
    pairs = zip(placement.mesh.morph_targets, placement.morph_weights, strict=False)
    return [
        (number, target.positions, weight)
        for number, (target, weight) in enumerate(pairs)
        if weight and target.positions is not None
    ]


def _posed_vertices(placement: Placement, vertices: Indices) -> Floats:
    """In object space. Skinning is linear here, so that both methods get the same camera."""
    mesh = placement.mesh
    points = mesh.positions[vertices].astype(np.float64)
    for _, deltas, weight in _active_targets(placement):
        points += np.float64(weight) * deltas[vertices]
    if placement.posed_from_rest is None:
        return points
    assert mesh.joints is not None and mesh.weights is not None
    joints = placement.posed_from_rest[mesh.joints[vertices], :3]
    blended = np.einsum("vi,viab->vab", mesh.weights[vertices], joints)
    return np.einsum("vab,vb->va", blended[..., :3], points) + blended[..., 3]


def _transformed_boxes(boxes: Floats, matrices: Floats) -> Floats:
    """The boxes around (N, 2, 3) boxes that (N, 4, 4) matrices have moved (Arvo, 1990)."""
    terms = matrices[:, None, :3, :3] * boxes[:, :, None]
    corners = np.minimum(terms[:, 0], terms[:, 1]), np.maximum(terms[:, 0], terms[:, 1])
    return np.stack(corners, axis=1).sum(axis=-1) + matrices[:, None, :3, 3]


def _sample(mesh: Mesh, count: int) -> Mesh:
    """Up to `count` vertices: the outermost along each axis, then others by golden-ratio steps."""
    used = _clusters(mesh).used
    positions = mesh.positions[used]
    spread = np.argsort(np.arange(min(len(used), _SAMPLE_PER_MESH)) * 0.6180339887 % 1)
    others = spread * len(used) // len(spread)
    chosen = np.concatenate([positions.argmin(axis=0), positions.argmax(axis=0), others])[:count]
    sample = with_each_attribute(mesh, lambda attribute: attribute[used[chosen]])
    return replace(sample, triangles=np.arange(len(chosen)).repeat(3).reshape(-1, 3))
