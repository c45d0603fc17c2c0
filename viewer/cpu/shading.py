"""The shaders' formulas in NumPy: what the baker meant by a texel, and what each engine shows.

A frame is a (3, 3) matrix whose columns are T, B and N in world space.
"""

import numpy as np

from viewer.arrays import Floats, dot, normalize
from viewer.cpu.sampling import Points
from viewer.engines import ENGINES, Engine
from viewer.scene.mesh import Mesh
from viewer.scene.surface import normal_map_uvs
from viewer.scene.texels import rebuilt_z
from viewer.tangents.normal_matrix import mirror_signs, normal_matrices

BAKER = ENGINES["mikktspace"]
_IDENTITY = np.eye(4)
_Z = np.array([0.0, 0.0, 1.0])


def vertex_tbn(
    mesh: Mesh, points: Points, world_from_object: Floats = _IDENTITY, engine: Engine = BAKER
) -> Floats:
    """(N, 3, 3), from a prepared mesh's normals and tangents."""
    assert mesh.normals is not None and mesh.tangents is not None
    corners = mesh.triangles[points.faces]
    normals, tangents = mesh.normals[corners], mesh.tangents[corners]
    tangents, signs = tangents[..., :3], tangents[..., 3:]
    normal_matrix = normal_matrices(world_from_object)
    mirrors = engine.frame_in_world and not engine.ignores_mirroring
    frame_signs = signs * mirror_signs(world_from_object) if mirrors else signs
    if engine.turns_axes_as_normals:
        corner_axes = _turned_as_normals(_axes(tangents, signs, normals), normal_matrix, engine)
    elif engine.frame_in_world:
        tangents = normalize(tangents @ normal_matrices(world_from_object, "model").T)
        corner_axes = _axes(tangents, frame_signs, normalize(normals @ normal_matrix.T))
    else:
        corner_axes = _axes(tangents, signs, normals)
    tangent, bitangent, normal = map(points.blend, corner_axes)
    if not engine.bitangent_per_vertex:
        bitangent = np.where(points.blend(frame_signs) < 0, -1, 1) * np.cross(normal, tangent)
    axes = np.stack([tangent, bitangent, normal], axis=1)
    tbn = np.swapaxes(normalize(axes) if engine.renormalises_frame else axes, 1, 2)
    return tbn if engine.frame_in_world else normal_matrix @ tbn


def _axes(tangents: Floats, signs: Floats, normals: Floats) -> Floats:
    """T, B and N, along a new first axis."""
    return np.stack([tangents, signs * np.cross(normals, tangents), normals])


def _turned_as_normals(axes: Floats, normal_matrix: Floats, engine: Engine) -> Floats:
    turned = axes @ normal_matrix.T
    if engine.keeps_lengths:
        return turned / (np.linalg.norm(normal_matrix, axis=0).max() or 1)
    return normalize(turned)


def derivative_tbn(mesh: Mesh, points: Points, world_from_object: Floats) -> Floats:
    """Schueler's cotangent frame, with two edges standing in for the steps across the screen."""
    uvs = normal_map_uvs(mesh)
    assert mesh.normals is not None and uvs is not None
    corners = mesh.triangles[points.faces]
    normals = normalize(mesh.normals[corners] @ normal_matrices(world_from_object).T)
    normal = normalize(points.blend(normals))
    positions = mesh.positions[corners] @ normal_matrices(world_from_object, "model").T
    edges, steps = positions[:, 1:] - positions[:, :1], uvs[corners[:, 1:]] - uvs[corners[:, :1]]
    duals = np.stack([np.cross(edges[:, 1], normal), np.cross(normal, edges[:, 0])], axis=2)
    axes = duals @ steps * mirror_signs(world_from_object)
    longest = np.linalg.norm(axes, axis=1).max(axis=1)[:, None, None]
    return np.concatenate([axes / np.where(longest > 0, longest, 1), normal[..., None]], axis=2)


def shade(tbn: Floats, texels: Floats, strength: float = 1.0, engine: Engine = BAKER) -> Floats:
    """Unit normals from decoded texels whose green points up."""
    x, y, z = texels.T
    if engine.rebuilds_z:
        z = rebuilt_z(texels[:, :2] * (strength if engine.strength_before_z else 1))
    if engine.strength_blends:
        z = 1 + (z - 1) * strength
    return normalize(np.einsum("nij,nj->ni", tbn, np.column_stack([x * strength, y * strength, z])))


def unshade(tbn: Floats, normals: Floats, strength: float = 1.0, engine: Engine = BAKER) -> Floats:
    """The unit texels that `shade` turns into these normals; flat where the frame has collapsed."""
    t, b, n = np.moveaxis(tbn, 2, 0)
    inverse = np.stack([np.cross(b, n), np.cross(n, t), np.cross(t, b)], axis=1)
    handedness = np.sign(dot(inverse[:, 0], t))[:, None]
    local = normalize(np.einsum("nij,nj->ni", inverse, normals) * handedness)
    if engine.strength_blends:
        # The texel is where the ray meets the sphere of radius `strength` about (1 - strength) z.
        centre = 1 - strength
        nearest = local[:, 2] * centre
        reach = nearest + np.sqrt(np.maximum(nearest**2 - centre**2 + strength**2, 0))
        texels = normalize((local * reach[:, None] - centre * _Z) / strength)
    elif engine.strength_before_z:
        slopes = local[:, :2] / strength
        texels = normalize(np.column_stack([slopes, rebuilt_z(slopes)]))
    else:
        texels = normalize(local / (strength, strength, 1))
    return np.where(local.any(axis=1, keepdims=True), texels, _Z)
