"""Writes PLY files as the format's description lays them out."""

import struct

ENCODINGS = ("ascii", "binary_little_endian", "binary_big_endian")
_CODES = {"uchar": "B", "ushort": "H", "int": "i", "uint": "I", "float": "f", "double": "d"}


def ply(encoding, **elements):
    """Each element is (its property lines, its records). A record's lists are Python lists."""
    header, rows = ["ply", f"format {encoding} 1.0", "comment made for a test"], []
    for name, (properties, records) in elements.items():
        header += [f"element {name} {len(records)}", *(f"property {p}" for p in properties)]
        rows += [list(_typed(properties, record)) for record in records]
    if encoding == "ascii":
        body = "".join(" ".join(str(value) for _, value in row) + "\n" for row in rows).encode()
    else:
        order = "<" if "little" in encoding else ">"
        body = b"".join(struct.pack(order + code, value) for row in rows for code, value in row)
    return "\n".join([*header, "end_header", ""]).encode() + body


def _typed(properties, record):
    for line, value in zip(properties, record, strict=True):
        words = line.split()
        if words[0] == "list":
            yield _CODES[words[1]], len(value)
            yield from ((_CODES[words[2]], each) for each in value)
        else:
            yield _CODES[words[0]], value


def house(encoding):
    """A quad and a triangle, with normals, colours, UVs at the corners, and data to skip."""
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0.5, 2, 0)]
    faces = [[0, 1, 2, 3], [3, 2, 4]]
    return ply(
        encoding,
        camera=(["float view_px", "list uchar double lens"], [(1, [2, 3])]),
        vertex=(
            [f"float {name}" for name in ("x", "y", "z", "nx", "ny", "nz")]
            + [f"uchar {name}" for name in ("red", "green", "blue")],
            [(*point, 0, 0.6, 0.8, 255, 0, 128) for point in points],
        ),
        face=(
            ["ushort flags", "list uchar int vertex_indices", "list uchar float texcoord"],
            [(7, face, [c / 2 for i in face for c in points[i][:2]]) for face in faces],
        ),
    )
