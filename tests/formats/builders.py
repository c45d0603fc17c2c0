"""Small files of every format, written here without the code under test."""

import base64
import io
import json
import struct
import zlib

import numpy as np
from PIL import Image

from viewer.scene.pose import pose

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], np.float32)
UP = np.tile(np.float32([0, 0, 1]), (4, 1))
HALVES = [[0, 1, 2], [0, 2, 3]]


def dome(size=16, dtype=np.uint8):
    """A green-up normal map of a shallow dome."""
    x, y = np.meshgrid(np.linspace(-0.5, 0.5, size), np.linspace(0.5, -0.5, size))
    encoded = np.dstack([x, y, np.sqrt(1 - x * x - y * y)]) / 2 + 0.5
    if np.dtype(dtype).kind == "f":
        return encoded.astype(dtype)
    return np.rint(encoded * np.iinfo(dtype).max).astype(dtype)


def saved(pixels, file_format="png", **options):
    """As Pillow writes it."""
    file = io.BytesIO()
    image = pixels if isinstance(pixels, Image.Image) else Image.fromarray(pixels)
    image.save(file, file_format, **options)
    return file.getvalue()


def png(rows, width, height, bits, colour_type, chunks=()):
    """From unfiltered rows of bytes."""
    header = struct.pack(">IIBB3x", width, height, bits, colour_type)
    body = zlib.compress(b"".join(b"\0" + bytes(row) for row in rows))
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(data)) + name + data + struct.pack(">I", zlib.crc32(name + data))
        for name, data in ((b"IHDR", header), *chunks, (b"IDAT", body), (b"IEND", b""))
    )


def dds(body, width, height, code=b"DX10", dxgi=None, bits=0, masks=(0, 0, 0, 0)):
    flags = 0x41 if bits else 0x4
    header = struct.pack("<4s4I56x", b"DDS ", 124, 0x1007, height, width)
    header += struct.pack("<II4sI4I20x", 32, flags, code, bits, *masks)
    return header + (b"" if dxgi is None else struct.pack("<5I", dxgi, 3, 0, 1, 0)) + body


def ktx2(red, green, blue, alpha):
    """One 4 x 4 UASTC block of a solid colour."""
    block = (0x17 | red << 5 | green << 13 | blue << 21 | alpha << 29).to_bytes(16, "little")
    description = struct.pack("<IIHH4B4B8B", 44, 0, 2, 40, 166, 1, 1, 0, 3, 3, 0, 0, 16, *[0] * 7)
    description += struct.pack("<HBB4xII", 0, 127, 3, 0, 2**32 - 1)
    header = struct.pack("<13I5Q", 0, 1, 4, 4, 0, 0, 1, 1, 0, 104, 44, 0, 0, 0, 0, 160, 16, 16)
    return (b"\xabKTX 20\xbb\r\n\x1a\n" + header + description).ljust(160, b"\0") + block


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def world_corners(scene):
    """(T, 3, 3): every drawn triangle, in world space."""
    return np.concatenate(
        [
            (placement.mesh.positions @ matrix[:3, :3].T + matrix[:3, 3])[placement.mesh.triangles]
            for placement in pose(scene).placements
            for matrix in placement.world_from_object
        ]
    )


class Gltf:
    """A unit square, to which a test adds what it is about."""

    _COMPONENTS = ("int8", "uint8", "int16", "uint16", None, "uint32", "float32")

    def __init__(self):
        self.binary = b""
        self.json = {"asset": {"version": "2.0"}, "scenes": [{"nodes": [0]}]}
        self.attributes = {
            "POSITION": self.accessor(SQUARE),
            "NORMAL": self.accessor(UP),
            "TEXCOORD_0": self.accessor(np.float32([[0, 1], [1, 1], [1, 0], [0, 0]])),
        }
        indices = self.accessor(np.uint16(HALVES).ravel())
        self.primitive = {"attributes": self.attributes, "indices": indices}
        self.node = {"mesh": self.add("meshes", {"name": "square", "primitives": [self.primitive]})}
        self.add("nodes", self.node)

    def add(self, kind, entry):
        self.json.setdefault(kind, []).append(entry)
        return len(self.json[kind]) - 1

    def view(self, data, **fields):
        entry = {"buffer": 0, "byteOffset": len(self.binary), "byteLength": len(data)}
        self.binary += data + bytes(-len(data) % 4)
        return self.add("bufferViews", entry | fields)

    def accessor(self, array, **fields):
        width = array[0].size
        entry = {
            "bufferView": self.view(array.tobytes()),
            "componentType": 5120 + self._COMPONENTS.index(array.dtype.name),
            "count": len(array),
            "type": {1: "SCALAR", 16: "MAT4"}.get(width, f"VEC{width}"),
        }
        return self.add("accessors", entry | fields)

    def texture(self, image, **fields):
        """From a file's bytes, or a URI."""
        entry = {"uri": image} if isinstance(image, str) else {"bufferView": self.view(image)}
        return {"index": self.add("textures", {"source": self.add("images", entry)} | fields)}

    def material(self, **fields):
        self.primitive["material"] = self.add("materials", {"name": "paint"} | fields)

    def skin(self, joints, weights, joint_count=2):
        """Joints and weights hold four columns for each set."""
        for number in range(joints.shape[1] // 4):
            columns = slice(4 * number, 4 * number + 4)
            self.attributes[f"JOINTS_{number}"] = self.accessor(joints[:, columns])
            self.attributes[f"WEIGHTS_{number}"] = self.accessor(weights[:, columns])
        nodes = [self.add("nodes", {"name": f"joint {n}"}) for n in range(joint_count)]
        self.node["skin"] = self.add("skins", {"joints": nodes})

    def animate(self, path, times, values, interpolation="LINEAR", name="move"):
        sampler = {
            "input": self.accessor(np.float32(times)),
            "output": self.accessor(np.float32(values)),
            "interpolation": interpolation,
        }
        channel = {"sampler": 0, "target": {"node": 0, "path": path}}
        self.add("animations", {"name": name, "samplers": [sampler], "channels": [channel]})

    def text(self, uri=None):
        uri = uri or "data:application/gltf-buffer;base64," + base64.b64encode(self.binary).decode()
        buffers = [{"uri": uri, "byteLength": len(self.binary)}]
        return json.dumps(self.json | {"buffers": buffers}, ensure_ascii=False, indent=1)

    def glb(self):
        text = json.dumps(self.json | {"buffers": [{"byteLength": len(self.binary)}]}).encode()
        chunks = ((b"JSON", text + b" " * (-len(text) % 4)), (b"BIN\0", self.binary))
        body = b"".join(struct.pack("<I", len(data)) + kind + data for kind, data in chunks)
        return b"glTF" + struct.pack("<II", 2, 12 + len(body)) + body


OBJ = """\
# a roof
mtllib roof.mtl
o roof
v 0 0 0
v 1 0 0
v 1 1 0.25
v 0 1 0.25
v 0.5 1.5 0
vt 0 0
vt 1 0
vt 1 0.75
vt 0 0.75
vt 0.5 1
vn 0 0 1
usemtl tuile émaillée
f 1/1/1 2/2/1 3/3/1 4/4/1
usemtl plain
f -2/-2/-1 -3/-3/-1 -1/-1/-1
"""
MTL = """\
newmtl tuile émaillée
Kd 0.8 0.2 0.1
Ns 250
norm -bm 0.5 relief été.png

newmtl plain
Kd 0.1 0.2 0.8
d 0.5
"""
