"""Times `check` on a 4096 x 4096 PNG, as a ratio to decoding that file.

Run from the project's root: python -m tests.benchmarks.check_map
"""

import tempfile
import timeit
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image

import viewer
from tests.diagnose.planting import bake, map_of, with_pixels
from viewer.formats.gltf.exporting import exported_glb
from viewer.formats.images import encode_image, load_image


def seconds(call):
    return min(timeit.repeat(call, number=1, repeat=7))


def main():
    head = bake("mirrored")
    pixels = np.asarray(Image.fromarray(map_of(head)[..., :3]).resize((4096, 4096)))
    with tempfile.TemporaryDirectory() as folder:
        image, model = Path(folder, "map.png"), Path(folder, "model.glb")
        image.write_bytes(encode_image(pixels, ".png"))
        model.write_bytes(exported_glb(with_pixels(head, lambda _: pixels)))
        decoding = seconds(partial(load_image, image))
        print(f"decode: {decoding:.2f} s")
        for path in (image, model):
            checking = seconds(partial(viewer.check, path))
            print(f"check {path.name}: {checking:.2f} s, {checking / decoding:.1f} times decoding")


if __name__ == "__main__":
    main()
