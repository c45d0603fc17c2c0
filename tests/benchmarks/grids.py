"""Models of any size, for the benchmarks."""

import numpy as np

from tests.formats.builders import Gltf, dome, saved


def rippled_grid(triangle_count):
    """(positions, normals, uvs, triangles) of a square sheet with about that many triangles."""
    cells = round((triangle_count / 2) ** 0.5)
    u, v = np.meshgrid(*[np.linspace(0, 1, cells + 1, dtype=np.float32)] * 2)
    positions = np.dstack([u, v, 0.02 * (np.sin(20 * u) + np.sin(20 * v))]).reshape(-1, 3)
    normals = np.dstack([-0.4 * np.cos(20 * u), -0.4 * np.cos(20 * v), np.ones_like(u)]).reshape(
        -1, 3
    )
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    first = (
        np.arange(cells * (cells + 1), dtype=np.uint32).reshape(cells, -1)[:, :-1].reshape(-1, 1)
    )
    triangles = first + np.array([0, 1, cells + 2, 0, cells + 2, cells + 1], np.uint32)
    return positions, normals, np.dstack([u, v]).reshape(-1, 2), triangles.reshape(-1, 3)


def write_glb(path, triangle_count, node_count):
    """Each node has a mesh of its own, with a normal map and no tangents."""
    positions, normals, uvs, triangles = rippled_grid(triangle_count)
    model = Gltf()
    model.material(normalTexture=model.texture(saved(dome(256))))
    for name, values in (("POSITION", positions), ("NORMAL", normals), ("TEXCOORD_0", uvs)):
        model.attributes[name] = model.accessor(values)
    model.primitive["indices"] = model.accessor(triangles.ravel())
    columns = round(node_count**0.5)
    for number in range(1, node_count):
        mesh = model.add("meshes", {"primitives": [model.primitive]})
        node = {"mesh": mesh, "translation": [number % columns, number // columns, 0]}
        model.json["scenes"][0]["nodes"].append(model.add("nodes", node))
    path.write_bytes(model.glb())
