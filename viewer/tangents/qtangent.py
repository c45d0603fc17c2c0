"""QTangents: a whole tangent frame in one snorm16x4 (Frey and Herzeg, Crytek, 2011)."""

import numpy as np
from numpy.typing import NDArray

from viewer.arrays import Floats, normalize, project_to_plane
from viewer.tangents.quaternions import from_rotation_matrices

_SNORM16_MAX = 32767
_BLOCK = 1 << 15  # keeps the temporaries in cache


def pack_qtangents(normals: Floats, tangents: Floats) -> NDArray[np.int16]:
    """Unit normals (V, 3) and signed tangents (V, 4) to (V, 4), with w < 0 where mirrored.

    A rotation cannot hold skew, so each tangent is first made perpendicular to its normal.
    """
    packed = np.empty((len(normals), 4), np.int16)
    for start in range(0, len(normals), _BLOCK):
        block = slice(start, start + _BLOCK)
        packed[block] = np.rint(_signed_quaternions(normals[block], tangents[block]) * _SNORM16_MAX)
    return packed


def _signed_quaternions(normals: Floats, tangents: Floats) -> Floats:
    directions = normalize(project_to_plane(tangents[:, :3], normals))
    rotations = np.stack([directions, np.cross(normals, directions), normals], axis=-1)
    quaternions = from_rotation_matrices(rotations)
    quaternions[quaternions[:, 3] < 0] *= -1
    # An integer has no -0, so w needs one whole step of snorm16 to carry a sign.
    quaternions[:, 3] = np.maximum(quaternions[:, 3], 1 / _SNORM16_MAX)
    return normalize(quaternions) * np.where(tangents[:, 3:] < 0, -1, 1)
