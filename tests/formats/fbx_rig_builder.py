"""Adds skins, blend shapes and takes to the FBX builder."""

import struct

import numpy as np

from tests.formats.builders import SQUARE
from tests.formats.fbx_builder import Fbx, Letter, record, square
from viewer.scene.morph import morphed_positions
from viewer.scene.pose import pose

TICKS = 46_186_158_000
STEP, STEP_TO_NEXT, LINEAR, CUBIC, TCB, AUTOMATIC = 0x2, 0x102, 0x4, 0x408, 0x208, 0x2108
_OLD_CHANNELS = {"Lcl Translation": "T", "Lcl Rotation": "R", "Lcl Scaling": "S"}


def key(time, value, flags=LINEAR, slopes=(0, 0), weights=None):
    """The slopes and weights are those that leave this key and reach the next."""
    return round(time * TICKS), float(value), flags, tuple(map(float, slopes)), weights


def ramp(start, end, seconds=1):
    return [key(0, start), key(seconds, end)]


def posed_points(scene, time=None, clip=0):
    """Every drawn vertex in world space, skinned linearly. Without a time, in the stored pose."""
    points = []
    for each in pose(scene, None if time is None else scene.clips[clip], time or 0).placements:
        own = np.c_[
            morphed_positions(each.mesh, each.morph_weights), np.ones(len(each.mesh.positions))
        ]
        if each.posed_from_rest is not None:
            joints = each.posed_from_rest[each.mesh.joints]
            own = np.einsum("vi,viab,vb->va", each.mesh.weights, joints, own)
        points += [own @ matrix[:3].T for matrix in each.world_from_object]
    return np.concatenate(points)


class Rig(Fbx):
    def body(self, *shapes, name="body", geometry=None, **properties):
        """A square's model and its geometry. Version 6 keeps shapes inside it."""
        contents = [*(geometry or square()), *shapes]
        if self.version < 7000:
            return (self.add("Model", name, *contents, **properties),) * 2
        model = self.add("Model", name, **properties)
        return model, self.add("Geometry", name, *contents, to=model)

    def skin(self, geometry, *clusters, kind="Linear"):
        """Each cluster is a bone, where it stood when bound, and a weight for some points."""
        skin = self.add(
            "Deformer", "skin", record("SkinningType", kind), to=geometry, subtype="Skin"
        )
        for number, (bone, origin, weights) in enumerate(clusters):
            arrays = (
                record("Indexes", np.int32(list(weights))),
                record("Weights", np.float64(list(weights.values()))),
                record("Transform", np.r_[np.eye(4)[:3].ravel(), np.negative(origin), 1.0]),
            )
            self.connect(
                bone, self.add("Deformer", str(number), *arrays, to=skin, subtype="Cluster")
            )

    def blend_channel(self, geometry, percent, shapes, full_weights=None):
        """`shapes` holds the contents of each, by the percentage at which it is fully on."""
        deformer = self.add("Deformer", "shapes", to=geometry, subtype="BlendShape")
        weights = record("FullWeights", np.float64(full_weights or list(shapes)))
        stored = record("DeformPercent", float(percent)), weights
        blend_channel = self.add(
            "Deformer", "smile", *stored, to=deformer, subtype="BlendShapeChannel"
        )
        for full, contents in shapes.items():
            self.add("Geometry", f"smile {full}", *contents, to=blend_channel, subtype="Shape")
        return blend_channel

    def take(self, name="take", span=(0, 0)):
        """Returns what to add curves to: the base layer, or in version 6 the take's contents."""
        start, stop = (round(time * TICKS) for time in span)
        if self.version < 7000:
            self.takes.append(record("Take", name, children=[record("LocalTime", start, stop)]))
            return self.takes[-1][2]
        self.stack = self.add("AnimationStack", name, LocalStart=start, LocalStop=stop)
        return self.layer()

    def layer(self, **properties):
        return self.add("AnimationLayer", "layer", to=self.stack, **properties)

    def animate(self, layer, target, name, *extra, **curves):
        """Keys for X, Y or Z, or under any other name for a single number."""
        if self.version < 7000:
            return self._animate_old(layer, target, name, extra, curves)
        node = self.add("AnimationCurveNode", name, to=layer)
        self.connect(node, target, name)
        for axis, keys in curves.items():
            self.add("AnimationCurve", "", *self._arrays(keys), *extra, to=node, feeds=f"d|{axis}")
        return node

    def _arrays(self, keys):
        data = b""
        for _, _, _, slopes, weights in keys:
            shares = (round(9999 * share) for share in weights or (0, 0))
            data += struct.pack("<2f2Hf", *slopes, *shares, 0)
        flags = [flags | (0x3000000 if weights else 0) for _, _, flags, _, weights in keys]
        return (
            record("KeyTime", np.int64([each[0] for each in keys])),
            record("KeyValueFloat", np.float32([each[1] for each in keys])),
            record("KeyAttrFlags", np.int32(flags)),
            record("KeyAttrDataFloat", np.frombuffer(data, "f4" if self.is_binary else "i4")),
            record("KeyAttrRefCount", np.ones(len(keys), np.int32)),
        )

    def _animate_old(self, take, model, name, extra, curves):
        def channel(label, keys):
            words = [word for each in keys for word in _old_key(*each)]
            return record(
                "Channel", label, children=[record("Key", *words), *extra] if keys else []
            )

        if name in _OLD_CHANNELS:
            axes = [channel(axis, curves.get(axis, ())) for axis in "XYZ"]
            part = record("Channel", _OLD_CHANNELS[name], children=axes)
            top = record("Channel", "Transform", children=[part])
        else:
            top = channel(name, *curves.values())
        take.append(record("Model", model, children=[top]))


def _old_key(ticks, value, flags, slopes, weights):
    words = {
        STEP: ["C", "s"],
        STEP_TO_NEXT: ["C", "n"],
        LINEAR: ["L"],
        CUBIC: ["U", "s", *slopes, *(["a", *weights] if weights else ["n"])],
        TCB: ["U", "t", *slopes, 0.0],
    }[flags]
    return ticks, value, *(Letter(word) if isinstance(word, str) else word for word in words)


def shape(offsets, normals=None):
    """The contents of a shape, from an offset for each of some points."""
    return [
        record("Indexes", np.int32(list(offsets))),
        record("Vertices", np.float64(list(offsets.values())).ravel()),
        record("Normals", np.float64(normals or np.zeros((len(offsets), 3))).ravel()),
    ]


def character(encoding="7400 binary"):
    """A file with one of everything that a rig can have."""
    rig = Rig(encoding)
    lift = shape({2: (0, 0, 1), 3: (0, 0, 1)})
    is_old = rig.version < 7000
    own_shapes = [record("Shape", "lift", children=lift)] if is_old else []
    model, geometry = rig.body(*own_shapes, lift=25.0, GeometricTranslation=(0, 0, 1))
    hip = rig.add("Model", "hip", Lcl_Scaling=(1, 2, 1), RotationActive=1, PreRotation=(0, 0, 10))
    knee = rig.add("Model", "knee", to=hip, Lcl_Translation=(0, 1, 0), InheritType=2)
    rig.skin(geometry, (hip, SQUARE[0], {1: 1, 2: 1}), (knee, SQUARE[3], {2: 3, 3: 1}))
    levels = rig.add("Model", "levels", to=knee, subtype="LodGroup")
    near, _ = rig.body(name="near", to=levels, GeometricScaling=(1, 2, 3), RotationPivot=(1, 0, 0))
    rig.body(name="far", to=levels)
    take = rig.take("walk", (0.25, 1))
    bend = [key(0, 0, CUBIC, (10, 20), (0.2, 0.6)), key(0.5, 60, TCB), key(1, 90, STEP)]
    repeat = record("Post-Extrapolation", children=[record("Type", Letter("M"))])
    rig.animate(take, knee, "Lcl Rotation", X=bend)
    rig.animate(take, hip, "Lcl Scaling", repeat, X=ramp(1, 2, 0.5))
    rig.animate(take, near, "Visibility", Visibility=[key(0, 1, STEP), key(0.75, 0, STEP)])
    if is_old:
        rig.animate(take, model, "lift", lift=ramp(0, 100))
        return rig
    blend_channel = rig.blend_channel(
        geometry, 25, {50: shape({1: (1, 0, 0)}, [(0, 1, 0)]), 100: lift}
    )
    rig.animate(take, blend_channel, "DeformPercent", DeformPercent=ramp(0, 100))
    rig.animate(rig.layer(Weight=50.0), near, "Lcl Rotation", Z=[key(0, 0, AUTOMATIC), key(1, 90)])
    return rig
