"""Applies the limits to what a glTF file declares, before any of it is read."""

from contextlib import suppress

from viewer.formats import limits
from viewer.formats.gltf.compression import meshopt_packing, meshopt_size
from viewer.formats.gltf.document import Document
from viewer.formats.gltf.entry import Entry
from viewer.formats.gltf.nodes import count_instances
from viewer.formats.gltf.primitives import count_triangles
from viewer.formats.problems import DamagedError


def check_counts(
    document: Document, primitives: dict[int, list[Entry]], uses: list[tuple[Entry, int]]
) -> None:
    """`primitives` holds those of each mesh, and `uses` pairs each drawn node with its mesh."""
    triangles = {
        mesh: sum(count_triangles(document, part) for part in parts)
        for mesh, parts in primitives.items()
    }
    copies = [(count_instances(document, node), mesh) for node, mesh in uses]
    limits.TRIANGLES.check(sum(triangles.values()))
    limits.INSTANCES.check(sum(count * len(primitives[mesh]) for count, mesh in copies))
    limits.DRAWN_TRIANGLES.check(sum(count * triangles[mesh] for count, mesh in copies))

    targets = {
        mesh: max((len(part.items("targets")) for part in parts), default=0)
        for mesh, parts in primitives.items()
    }
    # Primitives may share accessors, but each is prepared and uploaded by itself.
    vertices = sum(_vertex_bytes(document, part) for parts in primitives.values() for part in parts)
    morph_weights = 8 * sum(targets[mesh] for _, mesh in uses)
    document.unpacking_limit.check(vertices + 12 * sum(triangles.values()) + morph_weights)
    document.unpacking_limit.check(_stored_bytes(document))


def _vertex_bytes(document: Document, primitive: Entry) -> int:
    return sum(
        document.size_as_floats(attributes.index(key, document.accessors))
        for attributes in (primitive.child("attributes"), *primitive.children("targets"))
        for key in attributes.json
    )


def _stored_bytes(document: Document) -> int:
    """All that could be unpacked or copied. Accessors and views may overlap without limit."""
    views = document.buffer_views
    arrays = sum(map(document.size_as_floats, range(len(document.accessors))))
    unpacked = sum(map(meshopt_size, filter(None, map(meshopt_packing, views))))
    images = 0
    for image in document.root.children("images"):
        with suppress(DamagedError):  # it is in a file, or broken, which matters only if it is used
            images += views[image.index("bufferView", views)].integer("byteLength")
    return max(arrays, unpacked) + images
