"""Rewrites a map texel by texel, in the frame of the surface that each texel lies on."""

from collections.abc import Callable, Sequence

import numpy as np

from viewer.arrays import Floats, Indices, Pixels, length, normalize
from viewer.cpu.raster import barycentrics
from viewer.cpu.sampling import Points
from viewer.cpu.shading import shade, unshade, vertex_tbn
from viewer.diagnose.maps.islands import NO_FACE, corners_on_map, dilate, face_numbers
from viewer.diagnose.meshes.analysis import MeshAnalysis
from viewer.engines import Engine
from viewer.scene.texels import decode_normals, encode_normals
from viewer.tangents.blocks import for_each_block

Recoder = Callable[[MeshAnalysis, Points, Floats], Floats]  # decoded texels in, unit vectors out

_FILTER_REACH = 2  # texels outside an island that bilinear filtering still reads
_PADDING = 16  # enough for the first four mipmaps
_FLAT = np.array([0.0, 0.0, 1.0])


def tangent_from_object(
    parts: Sequence[MeshAnalysis], pixels: Pixels, object_from_map: Floats
) -> Pixels:
    def recode(part: MeshAnalysis, points: Points, texels: Floats) -> Floats:
        return unshade(vertex_tbn(part.surface, points), texels @ object_from_map.T)

    return _recoded(parts, pixels, recode, background=_FLAT)


def object_from_tangent(
    parts: Sequence[MeshAnalysis], pixels: Pixels, object_from_map: Floats
) -> Pixels:
    def recode(part: MeshAnalysis, points: Points, texels: Floats) -> Floats:
        return shade(vertex_tbn(part.surface, points), texels) @ object_from_map

    return _recoded(parts, pixels, recode, background=np.zeros(3))


def for_engine(parts: Sequence[MeshAnalysis], pixels: Pixels, engine: Engine) -> Pixels:
    """The green-up map with which the engine shows what the baker meant by this one."""

    def recode(part: MeshAnalysis, points: Points, texels: Floats) -> Floats:
        strength, placement = part.mesh.material.normal_scale, part.world_from_object[0]
        if strength == 0:
            return normalize(texels)
        meant = shade(vertex_tbn(part.surface, points, placement), texels, strength)
        tbn = vertex_tbn(part.surface, points, placement, engine)
        return unshade(tbn, meant, strength, engine)

    return _recoded(parts, pixels, recode, background=None)


def _recoded(
    parts: Sequence[MeshAnalysis], pixels: Pixels, recode: Recoder, background: Floats | None
) -> Pixels:
    """Islands are recoded and padded. The rest becomes the background, or with None stays."""
    numbers = _faces_with_margin(parts, pixels)
    result = pixels.copy()
    if background is not None:
        result[..., :3] = encode_normals(background, pixels.dtype)
    first = 0
    for part in parts:
        own = np.flatnonzero((numbers >= first) & (numbers < first + len(part.areas)))
        _recode_part(part, own, numbers.ravel()[own] - first, pixels, recode, result)
        first += len(part.areas)
    texels = result.reshape(-1, result.shape[2])
    for reached, sources in dilate(numbers != NO_FACE, _PADDING):
        texels[reached, :3] = texels[sources, :3]
    return result


def _faces_with_margin(parts: Sequence[MeshAnalysis], pixels: Pixels) -> Indices:
    """A baker's own padding carries the detail on past an island's edge, so it is recoded too."""
    numbers = face_numbers(parts, (pixels.shape[1], pixels.shape[0]))
    flat_numbers, texels = numbers.ravel(), pixels.reshape(-1, pixels.shape[2])
    for reached, sources in dilate(numbers != NO_FACE, _FILTER_REACH):
        is_padded = np.abs(length(decode_normals(texels[reached])) - 1) < 0.2
        flat_numbers[reached[is_padded]] = flat_numbers[sources[is_padded]]
    return numbers


def _recode_part(
    part: MeshAnalysis,
    texels: Indices,
    faces: Indices,
    pixels: Pixels,
    recode: Recoder,
    result: Pixels,
) -> None:
    height, width = pixels.shape[:2]
    corners_of_face, size = corners_on_map(part, (width, height)), np.array([width, height])
    middles = corners_of_face.mean(axis=1)
    _ = part.surface  # prepared once, before the threads want it

    def recode_block(block: slice) -> None:
        rows, columns = np.divmod(texels[block], width)
        centres = np.column_stack([columns, rows]) + 0.5
        corners = corners_of_face[faces[block]]
        weights = barycentrics(corners, *centres.T)
        # A face that hangs over the map's edge reaches its texels on the far side by wrapping.
        beyond = centres + np.rint((middles[faces[block]] - centres) / size) * size
        if (beyond != centres).any():
            wrapped = barycentrics(corners, *beyond.T)
            weights = np.where((wrapped.min(1) > weights.min(1))[:, None], wrapped, weights)
        weights = np.maximum(weights, -0.1)  # a sliver's frame must not be carried far outside it
        points = Points(faces[block], (weights / weights.sum(axis=1, keepdims=True)).astype("f4"))
        vectors = recode(part, points, decode_normals(pixels[rows, columns]))
        result[rows, columns, :3] = encode_normals(vectors, pixels.dtype)

    for_each_block(len(texels), recode_block)
