"""KTX2, PSD, EXR and HDR files, written here without the code under test."""

import io
import struct

import numpy as np


def ktx2(level, width, height, vulkan_format, *, scheme=0, length=None, layers=0, **options):
    """`level` is already supercompressed, from `length` bytes. Other options are its metadata."""
    transfer, flags = options.pop("transfer", 1), options.pop("flags", 0)
    descriptor = struct.pack("<IIHH4B12x", 28, 0, 2, 24, 1, 1, transfer, flags)
    metadata = b""
    for key, value in options.items():
        entry = f"{key}\0{value}\0".encode()
        metadata += struct.pack("<I", len(entry)) + entry + bytes(-len(entry) % 4)
    header = struct.pack("<9I", vulkan_format, 1, width, height, 0, layers, 1, 1, scheme)
    start = 104 + len(descriptor)
    index = struct.pack("<4I16x", 104, len(descriptor), start, len(metadata))
    levels = struct.pack("<3Q", start + len(metadata), len(level), length or len(level))
    return b"\xabKTX 20\xbb\r\n\x1a\n" + header + index + levels + descriptor + metadata + level


def psd(pixels, *, version=1, run_length=False, mode=3, layer_count=0, flattened=True):
    """A negative layer count says that the first spare channel is transparency."""
    height, width, channels = pixels.shape
    header = struct.pack(">H6xHIIHH", version, channels, height, width, 8 * pixels.itemsize, mode)
    resources = b"8BIM\x04\x21\0\0" + struct.pack(">II?x", 6, 1, flattened)
    length, count = (">Q", ">I") if version == 2 else (">I", ">H")
    layers = struct.pack(length, 2) + struct.pack(">h", layer_count) if layer_count else b""
    planes = np.moveaxis(pixels, 2, 0).astype(pixels.dtype.newbyteorder(">"))
    rows = [row.tobytes() for row in planes.reshape(-1, width)]
    if run_length:
        rows = [b"\0" + row[:1] + bytes([len(row) - 2]) + row[1:] for row in rows]
        rows.insert(0, b"".join(struct.pack(count, len(row)) for row in rows))
    sections = struct.pack(">II", 0, len(resources)) + resources
    sections += struct.pack(length, len(layers)) + layers
    return b"8BPS" + header + sections + struct.pack(">H", run_length) + b"".join(rows)


def exr(*parts, **header):
    """Each part is (its name, its planes by channel name)."""
    import OpenEXR

    file = io.BytesIO()
    OpenEXR.File(
        [
            OpenEXR.Part(dict(header), {k: np.float32(v).copy() for k, v in planes.items()}, name)
            for name, planes in parts
        ]
    ).write(file)
    return file.getvalue()


def hdr(rgbe, resolution="-Y {0} +X {1}"):
    """Uncompressed, from (rows, columns, 4) bytes."""
    header = f"#?RGBE\n# a note\nFORMAT=32-bit_rle_rgbe\nEXPOSURE=1\n\n{resolution}\n"
    return header.format(*np.shape(rgbe)).encode() + np.uint8(rgbe).tobytes()
