"""An FBX mesh's polygons and their layers of attributes."""

from functools import cached_property

import numpy as np

from viewer.arrays import Floats, Indices
from viewer.formats import limits
from viewer.formats.fbx.objects import Object
from viewer.formats.fbx.records import Record
from viewer.formats.loading import LoadContext
from viewer.formats.polygons import Layer, Polygons, linear_colours, signed_tangents, with_signs
from viewer.formats.problems import DamagedError, quoted

_PER_POSITION = ("ByVertice", "ByVertex", "ByControlPoint")


class Geometry:
    def __init__(self, geometry: Object, loading: LoadContext) -> None:
        self._loading = loading
        self._record = geometry.record
        self._name = quoted(geometry.name)
        self._tangents_by_set: dict[int, Layer | None] = {}
        positions = self._rows(self._record, "Vertices", 3)
        stored = self._integers(self._record, "PolygonVertexIndex")
        ends = np.flatnonzero(stored < 0) + 1  # each polygon's last index is stored inverted
        self._corners = np.where(stored < 0, ~stored, stored)
        if len(stored) and stored[-1] >= 0:
            ends = np.append(ends, len(stored))
        self._sizes = np.diff(ends, prepend=0)
        self._check(self._corners, len(positions), "Vertices")
        uv_elements = self._record.each("LayerElementUV")[: limits.FBX_UV_SETS]
        self.uv_names = tuple(element.child("Name").text() for element in uv_elements)
        layers: dict[str | int, Layer | None] = {
            number: self._layer(element, "UV", 2) for number, element in enumerate(uv_elements)
        }
        layers["normals"] = self._layer(self._record.child("LayerElementNormal"), "Normals", 3)
        present = {key: layer for key, layer in layers.items() if layer}
        self.polygons = Polygons(self._sizes, Layer(positions, self._corners), present)
        if "normals" not in present and (groups := self._smoothing_groups()).any():
            self.polygons = self.polygons.with_layer(
                "normals", self.polygons.smoothed_normals(groups)
            )

    def per_face(self, element_name: str, name: str) -> Indices:
        """A number for each face, such as its material's; the last given serves for the rest."""
        element = self._record.child(element_name)
        numbers = self._integers(element, name)
        if len(numbers) == 0:
            return np.zeros(len(self._sizes), np.int64)
        if element.child("MappingInformationType").text() == "AllSame":
            numbers = numbers[:1]
        return numbers.take(np.arange(len(self._sizes)), mode="clip")

    def part(self, faces: Indices, uv_set: int, with_colours: bool) -> Polygons:
        """These faces, with the tangents of one UV set."""
        if uv_set not in self._tangents_by_set:
            self._tangents_by_set[uv_set] = self._tangents(uv_set)
        colours = self._colours if with_colours else None
        return self.polygons.part(
            faces, {"tangents": self._tangents_by_set[uv_set], "colours": colours}
        )

    @cached_property
    def _colours(self) -> Layer | None:
        layer = self._layer(self._record.child("LayerElementColor"), "Colors", 4, "ColorIndex")
        return layer and Layer(linear_colours(layer.values), layer.indices)

    def _tangents(self, uv_set: int) -> Layer | None:
        """The file's tangents for this UV set, with the sign that its binormals imply."""
        element = self._element_for("LayerElementTangent", uv_set)
        tangents, normals = self._layer(element, "Tangents", 3), self.polygons.layers.get("normals")
        if tangents is None or normals is None:
            return None
        binormal_element = self._element_for("LayerElementBinormal", uv_set)
        if binormals := self._layer(binormal_element, "Binormals", 3):
            return signed_tangents(tangents, binormals, normals)
        signs = self._layer(element, "TangentsW", 1, "TangentsIndex")
        return signs and with_signs(tangents.at(slice(None)), signs.at(slice(None))[:, 0])

    def _element_for(self, element_name: str, uv_set: int) -> Record:
        """The one named after the UV set, or else an otherwise unclaimed one in the same place."""
        elements = self._record.each(element_name)
        names = [element.child("Name").text() for element in elements]
        if uv_set < len(self.uv_names) and (name := self.uv_names[uv_set]) and name in names:
            return elements[names.index(name)]
        if uv_set < len(names) and not (names[uv_set] and names[uv_set] in self.uv_names):
            return elements[uv_set]
        return Record(element_name)

    def _smoothing_groups(self) -> Indices:
        element = self._record.child("LayerElementSmoothing")
        if element.child("MappingInformationType").text() != "ByEdge":
            return self.per_face("LayerElementSmoothing", "Smoothing")
        is_soft = self._integers(element, "Smoothing") != 0
        if is_soft.any() and not is_soft.all():
            self._loading.warn(
                f"Mesh {self._name} has no normals, and its mix of hard and soft edges is not "
                "followed. Export it with normals."
            )
        return np.full(len(self._sizes), int(2 * is_soft.sum() > len(is_soft)))

    def _layer(self, element: Record, name: str, width: int, index_name: str = "") -> Layer | None:
        values = self._rows(element, name, width)
        slots = self._slots(element.child("MappingInformationType").text())
        if len(values) == 0:
            return None
        if slots is None:
            self._loading.warn(f"Mesh {self._name} maps its {name} in an unknown way: skipped.")
            return None
        is_direct = element.child("ReferenceInformationType").text() == "Direct"
        indices = slots[:0] if is_direct else self._integers(element, index_name or f"{name}Index")
        if len(indices):
            self._check(slots, len(indices), f"{name} indices")
            slots = indices[slots]
        self._check(slots, len(values), name)
        if slots.min(initial=0) < 0:  # corners that were never mapped get a last row of zeros
            return Layer(np.pad(values, ((0, 1), (0, 0))), np.maximum(slots, -1))
        return Layer(values, slots)

    def _slots(self, mapping: str) -> Indices | None:
        """For each corner, which entry of a layer with this mapping applies to it."""
        if mapping in _PER_POSITION:
            return self._corners
        if mapping == "ByPolygonVertex":
            return np.arange(len(self._corners))
        if mapping == "ByPolygon":
            return np.repeat(np.arange(len(self._sizes)), self._sizes)
        return np.zeros_like(self._corners) if mapping == "AllSame" else None

    def _rows(self, holder: Record, name: str, width: int) -> Floats:
        numbers = holder.child(name).array()
        if len(numbers) % width:
            raise DamagedError(f"the {name} of {self._name} are not in groups of {width}")
        return numbers.astype(np.float32).reshape(-1, width)

    def _integers(self, holder: Record, name: str) -> Indices:
        numbers = holder.child(name).array()
        integers = numbers.astype(np.int64)
        if (integers != numbers).any():
            raise DamagedError(f"the {name} of {self._name} are not whole numbers")
        return integers

    def _check(self, indices: Indices, count: int, name: str) -> None:
        if (highest := indices.max(initial=-1)) >= count:
            raise DamagedError(f"{self._name} needs {int(highest) + 1:,} {name}, but has {count:,}")
