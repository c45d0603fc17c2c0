"""The order in which batches, their two sides and their triangles are drawn."""

import numpy as np

from viewer.arrays import Indices, dot, length, normalize
from viewer.gpu import variants
from viewer.gpu.draw_list import Batch, DrawList
from viewer.scene import Mesh
from viewer.scene.camera import Camera
from viewer.scene.extent import box_centre
from viewer.scene.surface import face_normals
from viewer.settings import Settings

_PIXELS_PER_CALL = 2000  # the lit pixels that a software renderer shades in the time of one call
_PIXELS_PER_SORTED_TRIANGLE = 20  # with fewer, sorting spoils more vertex reuse than it is worth
_SORTING_LEVELS = 32  # triangles on one level, as coplanar ones are, keep their order


def drawing_order(draw_list: DrawList, camera: Camera, settings: Settings) -> list[int]:
    """Opaque batches as they come, then blended ones from far to near."""
    batches = draw_list.batches

    def nearness(number: int) -> float:
        batch = batches[number]
        if not variants.blends(batch.mesh, settings):
            return -np.inf
        centre_object = np.append(box_centre(batch.mesh), 1)
        return float(batch.instances[0, :12].reshape(3, 4) @ centre_object @ camera.axes[2])

    return sorted(range(len(batches)), key=nearness)


def faces_culled(batch: Batch, settings: Settings, splits_sides: bool) -> tuple[str | None, ...]:
    """For each pass over the batch, the faces that it leaves out."""
    if settings.view == "facing":
        return (None,)
    if not (batch.mesh.material.double_sided or batch.has_mirrored_joints):
        return ("back",)
    if variants.blends(batch.mesh, settings):
        return "front", "back"  # far side first, which is right for anything convex
    # With the near side drawn first, the depth test rejects the far side before it is shaded.
    return ("back", "front") if splits_sides else (None,)


def sorts_triangles(draw_list: DrawList, settings: Settings) -> bool:
    """Whether to draw opaque meshes `outermost_first`. The probe needs the triangles' own order."""
    pixels = settings.size[0] * settings.size[1]
    is_coarse = draw_list.triangle_count * _PIXELS_PER_SORTED_TRIANGLE < pixels
    return is_coarse and is_fill_bound(draw_list, settings)


def outermost_first(mesh: Mesh) -> Indices:
    """The triangles, by how far their planes lie outside the mesh's centre.

    From any side, outer ones tend to hide inner ones, which are then never shaded (Sander, Nehab
    and Barczak, "Fast Triangle Reordering for Vertex Locality and Reduced Overdraw", 2007).
    """
    normals, corners = face_normals(mesh.positions, mesh.triangles), mesh.positions[mesh.triangles]
    areas, middles = length(normals), corners.mean(axis=1, dtype=np.float64)
    centre = areas @ middles / (areas.sum() or 1)
    offsets = middles - centre
    depths = dot(-offsets, normalize(normals)) / (length(offsets).max() or 1)
    return mesh.triangles[np.argsort(np.rint(depths * _SORTING_LEVELS), kind="stable")]


def is_fill_bound(draw_list: DrawList, settings: Settings) -> bool:
    """Whether a second pass over the geometry costs less than the shading it would save."""
    geometry = draw_list.triangle_count + _PIXELS_PER_CALL * len(draw_list.batches)
    return settings.view in variants.LIT_VIEWS and geometry < settings.size[0] * settings.size[1]
