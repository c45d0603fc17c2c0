"""Joint matrices in the forms that skinning needs."""

import numpy as np

from viewer.arrays import Floats
from viewer.scene.animation import Skin
from viewer.tangents.normal_matrix import mirror_signs, nearest_orthogonal
from viewer.tangents.quaternions import dual_parts, from_rotation_matrices


def bind_origins(skin: Skin) -> Floats:
    """(J, 3): where each joint stood, in object space, when the mesh was bound."""
    linear, translation = skin.joint_from_object[:, :3, :3], skin.joint_from_object[:, :3, 3:]
    return -(np.linalg.pinv(linear.astype(np.float64)) @ translation)[..., 0]


def dual_quaternion_joints(posed_from_rest: Floats, origins: Floats) -> Floats:
    """(J, 5, 4): three rows of a stretch, then the real and dual parts of the motion after it.

    Scale, shear and mirroring cannot go in a dual quaternion. They act first, about the joint's
    own origin, and are blended linearly (Kavan et al., 2008, section 4.2).
    """
    linear, translation = posed_from_rest[:, :3, :3], posed_from_rest[:, :3, 3]
    rotation = _nearest_rotation(linear)
    stretch = np.swapaxes(rotation, 1, 2) @ linear
    offset = origins - np.einsum("jab,jb->ja", stretch, origins)
    real = from_rotation_matrices(rotation)
    dual = dual_parts(real, translation - np.einsum("jab,jb->ja", rotation, offset))
    stretch_rows = np.concatenate([stretch, offset[..., None]], axis=2)
    return np.concatenate([stretch_rows, real[:, None], dual[:, None]], axis=1)


def _nearest_rotation(linear: Floats) -> Floats:
    """A reflection is undone along the axis it reverses, which leaves the smallest rotation."""
    orthogonal = nearest_orthogonal(linear)
    reversed_axis = np.linalg.eigh(orthogonal + np.swapaxes(orthogonal, 1, 2)).eigenvectors[..., :1]
    reflection = np.eye(3) - 2 * reversed_axis @ np.swapaxes(reversed_axis, 1, 2)
    mirrored = mirror_signs(orthogonal)[:, None, None] < 0
    return np.where(mirrored, orthogonal @ reflection, orthogonal)
