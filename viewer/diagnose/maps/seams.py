"""Measures how far the shading jumps from one side of an edge to the other."""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats, degrees_between, length
from viewer.cpu.raster import signed_areas
from viewer.cpu.sampling import Points, spread, texel_coordinates
from viewer.cpu.shading import shade, vertex_tbn
from viewer.diagnose.maps.encoding import Encoding
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.diagnose.meshes.edges import Edges

_INSET = 0.75  # texels from the edge: far enough in that what lies beyond hardly bleeds


@dataclass(frozen=True)
class Crossings:
    """Pairs of points that face each other across edges."""

    edges: Edges  # one for each pair
    tbn: Floats  # (side, N, 3, 3), in object space
    texels: Floats  # (side, N, 3), decoded

    def steps(self, green: int = 1) -> Floats:
        """Degrees between the two sides' shading normals; -1 reads green as pointing down."""
        return degrees_between(*map(shade, self.tbn, self.texels * (1, green, 1)))

    @property
    def creases(self) -> Floats:
        """Degrees between the two sides' normals without the map."""
        return degrees_between(*self.tbn[..., 2])


def cross(part: MeshAnalysis, edges: Edges, encoding: Encoding, count: int) -> Crossings:
    """`count` pairs, spread along the edges by length."""
    assert part.texture is not None
    image = part.texture.image.as_stored
    edges = edges[spread(edges.lengths(part.mesh), count)]
    along = np.random.default_rng(0).uniform(0.1, 0.9, len(edges))
    tbn, texels = [], []
    for side in (0, 1):
        points = _beside(part, edges, side, along, image.size)
        tbn.append(vertex_tbn(part.surface, points))
        texels.append(encoding.decode(part.texels_at(points, image.pixels)))
    return Crossings(edges, np.array(tbn), np.array(texels))


def _beside(
    part: MeshAnalysis, edges: Edges, side: int, along: Floats, size: tuple[int, int]
) -> Points:
    faces, (start, end) = edges.faces[:, side], edges.corners[:, side].T % 3
    corners, each = texel_coordinates(part.corner_map_uvs[faces], size), np.arange(len(faces))
    bases = length(corners[each, end] - corners[each, start])
    heights = 2 * np.abs(signed_areas(corners)) / np.maximum(bases, 1e-9)
    inwards = _INSET / np.maximum(heights, 3 * _INSET)
    weights = np.repeat(inwards[:, None], 3, axis=1)
    weights[each, start], weights[each, end] = (1 - inwards) * (1 - along), (1 - inwards) * along
    return Points(faces, weights)
