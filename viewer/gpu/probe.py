"""Reads what the shaders compute at one pixel."""

from dataclasses import dataclass

import numpy as np

from viewer.arrays import Floats
from viewer.gpu.scene_renderer import SceneRenderer
from viewer.gpu.uniforms import view_uniforms
from viewer.scene import Mesh
from viewer.settings import Settings

_OUTPUTS = 6  # of shaders/probe.frag
_QUAD = 2  # derivatives are taken across aligned 2x2 blocks, so the pixel's whole block is drawn


@dataclass(frozen=True, eq=False)
class Reading:
    """Directions are unit length and in world space."""

    node: str
    mesh: Mesh
    triangle: int
    position: Floats
    uv: Floats
    texel: tuple[int, int] | None  # column and row, from the image's top left
    texel_value: tuple[float, ...] | None  # as the image holds it
    tangent: Floats
    bitangent: Floats
    vertex_normal: Floats
    handedness: int
    normal: Floats


def probe(renderer: SceneRenderer, settings: Settings, pixel: tuple[int, int]) -> Reading | None:
    """`pixel` is (column, row) from the top left. None if the model is not there."""
    settings = settings.changed(view="normal")
    identity, position, tangent, bitangent, vertex_normal, normal = _draw(renderer, settings, pixel)
    batch_number, instance, triangle_high, triangle_low = map(int, identity)
    if batch_number == 0:
        return None
    scene_cache = renderer.scene_cache
    batch = scene_cache.draw_list(settings).batches[batch_number - 1]
    uv = np.array([tangent[3], bitangent[3]])
    texel = value = None
    texture = scene_cache.normal_texture(batch.mesh.material, settings)
    if texture and texture.uv_set in batch.mesh.uv_sets:
        column, row = map(_texel_index, (uv[0], 1 - uv[1]), texture.image.size, texture.wrap)
        texel, value = (column, row), tuple(texture.image.pixels[row, column, :3].tolist())
    return Reading(
        node=scene_cache.shown_scene(settings).nodes[batch.nodes[instance]].name,
        mesh=batch.mesh,
        triangle=triangle_high * 4096 + triangle_low,
        position=position[:3],
        uv=uv,
        texel=texel,
        texel_value=value,
        tangent=tangent[:3],
        bitangent=bitangent[:3],
        vertex_normal=vertex_normal[:3],
        handedness=int(position[3]),
        normal=normal[:3],
    )


def _draw(renderer: SceneRenderer, settings: Settings, pixel: tuple[int, int]) -> Floats:
    """(outputs, 4) at the pixel."""
    context = renderer.device.context
    block = _QUAD, _QUAD
    outputs = [context.texture(block, 4, dtype="f4") for _ in range(_OUTPUTS)]
    framebuffer = context.framebuffer(outputs, context.depth_renderbuffer(block))
    framebuffer.use()
    framebuffer.clear()
    x, y = pixel[0], settings.size[1] - 1 - pixel[1]
    # The whole picture's viewport, slid so that the block lands on this tiny target.
    framebuffer.viewport = (x % _QUAD - x, y % _QUAD - y, *settings.size)
    framebuffer.scissor = (0, 0, *block)
    uniforms = view_uniforms(renderer.scene_cache, settings)
    renderer.draw_meshes(framebuffer, "probe.frag", settings, uniforms, raw=True)
    blocks = np.frombuffer(b"".join(output.read() for output in outputs), np.float32)
    return blocks.reshape(_OUTPUTS, _QUAD, _QUAD, 4)[:, y % _QUAD, x % _QUAD]


def _texel_index(coordinate: float, count: int, wrap: str) -> int:
    if wrap == "repeat":
        coordinate %= 1
    elif wrap == "mirror":
        coordinate = 1 - abs(coordinate % 2 - 1)
    return int(np.clip(np.nan_to_num(coordinate) * count, 0, count - 1))
