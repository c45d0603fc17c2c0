"""The order in which batches, and their two sides, are drawn."""

import numpy as np

from viewer.gpu import variants
from viewer.gpu.draw_list import Batch, DrawList
from viewer.scene.camera import Camera
from viewer.scene.extent import box_centre
from viewer.settings import Settings

_PIXELS_PER_CALL = 2000  # the lit pixels that a software renderer shades in the time of one call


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


def faces_culled(batch: Batch, settings: Settings, is_fill_bound: bool) -> tuple[str | None, ...]:
    """For each pass over the batch, the faces that it leaves out."""
    if settings.view == "facing":
        return (None,)
    if not (batch.mesh.material.double_sided or batch.has_mirrored_joints):
        return ("back",)
    if variants.blends(batch.mesh, settings):
        return "front", "back"  # far side first, which is right for anything convex
    # With the near side drawn first, the depth test rejects the far side before it is shaded.
    return ("back", "front") if is_fill_bound else (None,)


def is_bound_by_pixels(draw_list: DrawList, settings: Settings) -> bool:
    """Whether a second pass over the geometry costs less than the shading it would save."""
    geometry = draw_list.triangle_count + _PIXELS_PER_CALL * len(draw_list.batches)
    return settings.view in variants.LIT_VIEWS and geometry < settings.size[0] * settings.size[1]
