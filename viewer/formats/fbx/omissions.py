"""Names what an FBX file holds that would change the picture, but is not applied."""

from collections.abc import Iterator

from viewer.formats.fbx.objects import Object
from viewer.formats.fbx.records import Record

_FLIPS = ("normal_flip_red", "normal_flip_green", "flipred", "flipgreen", "swap_rg")  # 3ds Max's


def omissions(root: Record, objects: list[Object]) -> Iterator[str]:
    """A warning for each case; the same one may come many times."""
    if len(objects) < sum(bool(record.values) for record in root.child("Objects").children):
        yield "Some objects share a name or number, and only the last of each is read."
    for item in objects:
        if item.subtype == "VertexCacheDeformer":
            yield "The file has a vertex cache, which is not played. Export a skin or blend shapes."
        if item.kind == "Constraint" and item.number("Active", 1):
            yield "The file has constraints, which are not applied. Export with baked animation."
        if "PolygonVertexIndex" in item.record:
            yield from _mesh_omissions(item.record)
        if item.kind in ("Material", "Texture") and _flips_normal_map(item):
            yield (
                "A material has 3ds Max flip or swap channels of its normal map. "
                "Engines do not import that, so the map is shown as it is stored."
            )


def _mesh_omissions(mesh: Record) -> Iterator[str]:
    if mesh.child("Smoothness").number(0) and mesh.child("PreviewDivisionLevels").number(0):
        yield "The file asks for a subdivision preview. As in engines, it is not applied."
    if mesh.child("LayerElementHole").child("Hole").array().any():
        yield "Some faces are marked as holes, but are drawn. Export the mesh triangulated."


def _flips_normal_map(item: Object) -> bool:
    return any(name.lower().endswith(_FLIPS) and item.number(name, 0) for name in item.properties)
