"""Writes one tree of records as binary or ASCII FBX. A record is (name, values, children)."""

import base64
import struct
import zlib

import numpy as np

from tests.formats.builders import SQUARE, UP

ENCODINGS = ("7400 binary", "7700 binary", "7400 ascii", "6100 binary", "6100 ascii")
_ARRAY_TYPES = {"float32": (b"f", "<f4"), "float64": (b"d", "<f8"), "int64": (b"l", "<i8")}


class Letter(str):
    """A bare character, as version 6 has among a curve's keys."""


def record(name, *values, children=()):
    return name, values, list(children)


def layer(kind, name, values, mapping="ByPolygonVertex", indices=None, label=""):
    index_name = "ColorIndex" if name == "Colors" else f"{name}Index"
    children = [
        record("Name", label),
        record("MappingInformationType", mapping),
        record("ReferenceInformationType", "Direct" if indices is None else "IndexToDirect"),
        record(name, np.ravel(values)),
        *([] if indices is None else [record(index_name, np.int32(indices))]),
    ]
    return record(f"LayerElement{kind}", 0, children=children)


def square(*layers, positions=SQUARE, corners=(0, 1, 2, ~3)):
    """The contents of a geometry: by default with normals and UVs."""
    layers = layers or (layer("Normal", "Normals", UP), layer("UV", "UV", SQUARE[:, :2]))
    vertices = record("Vertices", np.float64(positions).ravel())
    return [vertices, record("PolygonVertexIndex", np.int32(corners)), *layers]


class Fbx:
    def __init__(self, encoding="7400 binary", **settings):
        self.version, self.is_binary = int(encoding[:4]), encoding.endswith("binary")
        self.objects, self.connections, self.takes = [], [], []
        self.settings = {"UnitScaleFactor": 100.0} | settings

    def add(self, kind, name, *children, to=None, feeds=None, subtype="", **properties):
        """Returns the key by which to connect to it."""
        label = f"{name}\0\1{kind}" if self.is_binary else f"{kind}::{name}"
        keys = [label] if self.version < 7000 else [2**40 + len(self.objects), label]
        self.objects.append(
            record(kind, *keys, subtype, children=[self._listed(properties), *children])
        )
        if to is not None:
            self.connect(keys[0], to, feeds)
        return keys[0]

    def connect(self, source, target, feeds=None):
        values = ("OP", source, target, feeds) if feeds else ("OO", source, target)
        self.connections.append(record("Connect" if self.version < 7000 else "C", *values))

    def mesh(self, name="square", geometry=None, **properties):
        if self.version < 7000:
            return self.add("Model", name, *(geometry or square()), **properties)
        model = self.add("Model", name, **properties)
        self.add("Geometry", name, *(geometry or square()), to=model)
        return model

    def texture(self, material, feeds, file, content=None, **properties):
        name, path = f"map {len(self.objects)}", record("RelativeFilename", file)
        texture = self.add("Texture", name, path, to=material, feeds=feeds, **properties)
        self.add("Video", name, path, record("Content", *[content] * bool(content)), to=texture)
        return texture

    def encode(self):
        settings = [record("GlobalSettings", children=[self._listed(self.settings)])]
        inner, outer = (settings, []) if self.version < 7000 else ([], settings)
        top = [
            record("FBXHeaderExtension", children=[record("FBXVersion", self.version)]),
            *outer,
            record("Objects", children=self.objects + inner),
            record("Connections", children=self.connections),
            *([record("Takes", children=self.takes)] if self.takes else []),
        ]
        if not self.is_binary:
            return ("; FBX project file\n" + "".join(map(self._ascii, top))).encode()
        header = b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", self.version)
        return header + self._binary(top, len(header))

    def _listed(self, properties):
        is_old = self.version < 7000
        entries = [
            record(
                "Property" if is_old else "P",
                name.replace("Lcl_", "Lcl "),
                *[""] * (2 if is_old else 3),
                *(map(float, value) if np.ndim(value) else [value]),
            )
            for name, value in properties.items()
        ]
        return record("Properties60" if is_old else "Properties70", children=entries)

    def _ascii(self, item):
        name, values, children = item
        body = " {\n" + "".join(map(self._ascii, children)) + "}" if children else ""
        return f"{name}: {', '.join(map(self._ascii_value, values))}{body}\n"

    def _ascii_value(self, value):
        if isinstance(value, bytes):
            pieces = (base64.b64encode(value[at : at + 100]) for at in range(0, len(value), 100))
            return "".join(f',\n "{piece.decode()}"' for piece in pieces)
        if isinstance(value, Letter):
            return value
        if isinstance(value, np.ndarray):
            rows = (value[at : at + 9].tolist() for at in range(0, len(value), 9))
            numbers = "\n,".join(",".join(map(str, row)) for row in rows)
            return numbers if self.version < 7000 else f"*{len(value)} {{\na: {numbers}\n}}"
        return f'"{value}"' if isinstance(value, str) else str(value)

    def _binary(self, items, offset):
        header = struct.Struct("<QQQB" if self.version >= 7500 else "<IIIB")
        data = b""
        for name, values, children in items:
            if self.version < 7000 and values and isinstance(values[0], np.ndarray):
                values = values[0].tolist()
            packed = b"".join(map(self._binary_value, values))
            start = offset + len(data) + header.size + len(name) + len(packed)
            nested = self._binary(children, start) if children else b""
            data += header.pack(start + len(nested), len(values), len(packed), len(name))
            data += name.encode() + packed + nested
        return data + bytes(header.size)

    def _binary_value(self, value):
        if isinstance(value, np.ndarray):
            code, dtype = _ARRAY_TYPES.get(value.dtype.name, (b"i", "<i4"))
            compress = self.version >= 7500
            stored = (zlib.compress if compress else bytes)(value.astype(dtype).tobytes())
            return code + struct.pack("<III", len(value), compress, len(stored)) + stored
        if isinstance(value, Letter):
            return b"C" + value.encode()
        if isinstance(value, str | bytes):
            code, data = (b"S", value.encode()) if isinstance(value, str) else (b"R", value)
            return code + struct.pack("<I", len(data)) + data
        return (
            b"D" + struct.pack("<d", value)
            if isinstance(value, float)
            else b"L" + struct.pack("<q", value)
        )
