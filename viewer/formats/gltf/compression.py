"""meshopt and Draco geometry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viewer.formats.gltf.entry import Entry
from viewer.formats.problems import DamagedError, quoted, require_decoder

MESHOPT_EXTENSIONS = ("EXT_meshopt_compression", "KHR_meshopt_compression")
DRACO_EXTENSION = "KHR_draco_mesh_compression"

_MODES = {mode: mode for mode in ("ATTRIBUTES", "TRIANGLES", "INDICES")}
_FILTERS = {name: name for name in ("NONE", "OCTAHEDRAL", "QUATERNION", "EXPONENTIAL", "COLOR")}


def meshopt_packing(view: Entry) -> Entry | None:
    return next(filter(None, map(view.extension, MESHOPT_EXTENSIONS)), None)


def meshopt_size(packing: Entry) -> int:
    return packing.integer("count") * packing.integer("byteStride")


def decode_meshopt(packing: Entry, data: memoryview) -> memoryview:
    """In this process: meshoptimizer's decoders are written to be safe on any input."""
    require_decoder("meshopt", "meshopt", "meshopt compression")
    import meshopt

    count, stride = packing.integer("count"), packing.integer("byteStride")
    mode: Any = packing.choice("mode", _MODES)
    filter_name: Any = packing.choice("filter", _FILTERS, "NONE")
    try:
        rows = meshopt.decode_gltf_buffer(bytes(data), count, stride, mode, filter_name)
    except (ValueError, RuntimeError) as error:
        raise DamagedError(f"{packing.where} cannot be decoded ({quoted(error)})") from error
    return rows.reshape(-1).view(np.uint8).data


@dataclass(frozen=True)
class DracoPrimitive:
    packing: Entry
    accessors: dict[int, int | None]  # the Draco attribute that fills each; None for the indices

    def decode(self, data: memoryview, declared_bytes: int) -> dict[int, NDArray[Any]]:
        """Each accessor's values. Isolated, as Draco trusts the counts in its own stream."""
        require_decoder("DracoPy", "DracoPy", "Draco compression")
        from viewer.formats.isolation import run_isolated

        return run_isolated(
            _decode_draco, bytes(data), self.accessors, what="Draco", result_bytes=declared_bytes
        )


def draco_primitives(root: Entry, accessors: list[Entry]) -> dict[int, DracoPrimitive]:
    """For each accessor that Draco fills, the primitive that holds its data."""
    found: dict[int, DracoPrimitive] = {}
    for primitive in (p for mesh in root.children("meshes") for p in mesh.children("primitives")):
        if packing := primitive.extension(DRACO_EXTENSION):
            ids, attributes = packing.child("attributes"), primitive.child("attributes")
            filled: dict[int, int | None] = {
                attributes.index(key, accessors): ids.integer(key)
                for key in ids.json
                if key in attributes
            }
            if "indices" in primitive:
                filled[primitive.index("indices", accessors)] = None
            found.update(dict.fromkeys(filled, DracoPrimitive(packing, filled)))
    return found


def _decode_draco(data: bytes, accessors: dict[int, int | None]) -> dict[int, NDArray[Any]]:
    import DracoPy

    mesh = DracoPy.decode(data)
    arrays = {}
    for index, attribute_id in accessors.items():
        if attribute_id is None:
            arrays[index] = np.asarray(mesh.faces).reshape(-1, 1)
        elif attribute := mesh.get_attribute_by_unique_id(attribute_id):
            arrays[index] = np.asarray(attribute["data"])
        else:
            raise DamagedError(f"its Draco data has no attribute {attribute_id}")
    return arrays
