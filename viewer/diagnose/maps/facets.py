"""Tells from a smooth-shaded mesh whether green points up or down.

Where vertex normals lean away from their faces, a bake leans them back, since the detailed surface
lies along the faces. Those gradients are no surface's slopes, so they can mislead the curl.
"""

from collections.abc import Sequence

import numpy as np

from viewer.arrays import Pixels
from viewer.cpu.sampling import scatter
from viewer.cpu.shading import derivative_tbn, unshade
from viewer.diagnose.maps.encoding import Encoding
from viewer.diagnose.meshes.analysis import MeshAnalysis, shares_of

_POINTS = 2_000
_MIN_LEAN = 0.05  # three degrees; any less is lost under a map's own relief


def facet_agreement(parts: Sequence[MeshAnalysis], pixels: Pixels, encoding: Encoding) -> float:
    """From 1, x and y both follow the faces, to -1, one opposes them; near 0 if it is no bake."""
    facets, texels = [], []
    for part, count in shares_of(_POINTS, parts):
        points = scatter(part.areas * part.has_original_uvs, count)
        tbn = derivative_tbn(part.surface, points, np.eye(4))  # tangents may be at fault
        facets.append(unshade(tbn, part.face_normals[points.faces])[:, :2])
        texels.append(encoding.decode(part.texels_at(points, pixels))[:, :2])
    if not any(map(len, facets)):
        return 0.0
    wanted, found = np.concatenate(facets), np.concatenate(texels)
    leans, reliefs = (np.sqrt((each**2).mean(axis=0)) for each in (wanted, found))
    if leans.min() < _MIN_LEAN or reliefs.min() < _MIN_LEAN:
        return 0.0
    correlations = (wanted * found).mean(axis=0) / (leans * reliefs)
    return float(np.sign(correlations.prod()) * np.abs(correlations).min())
