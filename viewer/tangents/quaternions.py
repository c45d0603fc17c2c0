"""Arrays of quaternions, each (x, y, z, w). pyrr handles only one at a time."""

import numpy as np

from viewer.arrays import Floats, dot, normalize


def rotation_matrices(quaternions: Floats) -> Floats:
    """(..., 4) to (..., 3, 3), acting on column vectors. A zero quaternion gives the identity."""
    x, y, z, w = np.moveaxis(normalize(quaternions), -1, 0)
    rows = [
        [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w)],
        [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w)],
        [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y)],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def from_rotation_matrices(rotations: Floats) -> Floats:
    """(N, 3, 3) to (N, 4), of either sign."""
    (xx, xy, xz), (yx, yy, yz), (zx, zy, zz) = np.moveaxis(rotations, 0, -1)
    # Row i is 4 q[i] q. The longest has no cancellation, even at 180 degrees (Shepperd, 1978).
    candidates = np.array(
        [
            [1 + xx - yy - zz, xy + yx, xz + zx, zy - yz],
            [xy + yx, 1 - xx + yy - zz, yz + zy, xz - zx],
            [xz + zx, yz + zy, 1 - xx - yy + zz, yx - xy],
            [zy - yz, xz - zx, yx - xy, 1 + xx + yy + zz],
        ]
    )
    longest = np.einsum("iin->ni", candidates).argmax(axis=1)
    return normalize(candidates[longest, :, np.arange(len(rotations))])


def slerp(start: Floats, end: Floats, fraction: float) -> Floats:
    """Turn from one unit quaternion to another at constant speed, the short way round."""
    cosine = float(dot(start, end))
    angle = np.arccos(min(abs(cosine), 1.0))
    # sin(f a) = f a sinc(f a), and the common factor goes in normalising: no 0/0 at a = 0.
    start_weight, end_weight = (f * np.sinc(f * angle / np.pi) for f in (1 - fraction, fraction))
    return normalize(start_weight * start + np.copysign(end_weight, cosine) * end)


def dual_parts(rotations: Floats, translations: Floats) -> Floats:
    """The dual part, t q / 2, of the dual quaternion that rotates by q and then moves by t."""
    axis, scalar = rotations[:, :3], rotations[:, 3:]
    vector = scalar * translations + np.cross(translations, axis)
    return np.column_stack([vector, -dot(translations, axis)]) / 2
