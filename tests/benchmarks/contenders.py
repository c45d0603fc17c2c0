"""One renderer, drawing one shot, in a process of its own. peers.py runs this.

    contenders.py NAME SHOT_JSON OUT.png   writes one frame
    contenders.py NAME SHOT_JSON           prints a frame's time and how much of it is model

Each takes one sample a pixel, since F3D has no multisampling. Each function returns two calls:
one that draws a frame, and one that gives its picture.
"""

import json
import os
import statistics
import sys
import time

FRAMES = 7


def tbnview(model, tbn="vertex", **shot):
    import viewer

    renderer = viewer.Renderer(model)
    return (lambda: renderer.render(tbn=tbn, samples=1, **shot),) * 2


def f3d(model, size, eye, target, fov):
    import f3d

    f3d.Log.set_verbose_level(f3d.Log.VerboseLevel.ERROR)  # or it prints a bar while it loads
    engine = f3d.Engine.create_egl() if sys.platform == "linux" else f3d.Engine.create(True)
    engine.window.size = size
    engine.scene.add(model)
    camera = engine.window.camera
    camera.position, camera.focal_point, camera.view_up, camera.view_angle = (
        eye,
        target,
        (0, 1, 0),
        fov,
    )
    # render_to_image draws the frame three times, so timing that would flatter the others.
    return lambda: engine.window.render(), lambda: engine.window.render_to_image()


def pyrender(model, size, eye, target, fov):
    os.environ.setdefault("PYOPENGL_PLATFORM", "egl")
    import numpy as np

    np.infty = np.inf  # pyrender predates NumPy 2
    import pyrender
    import trimesh

    # Its four samples are not a setting.
    allocate = pyrender.renderer.glRenderbufferStorageMultisample
    pyrender.renderer.glRenderbufferStorageMultisample = lambda t, _, *rest: allocate(t, 0, *rest)
    back = trimesh.unitize(np.subtract(eye, target))
    right = trimesh.unitize(np.cross((0, 1, 0), back))
    pose = np.eye(4)
    pose[:3] = np.transpose([right, np.cross(back, right), back, eye])
    scene = pyrender.Scene.from_trimesh_scene(trimesh.load_scene(model), ambient_light=[0.2] * 3)
    scene.add(pyrender.PerspectiveCamera(np.radians(fov)), pose=pose)
    scene.add(pyrender.DirectionalLight(intensity=3), pose=pose)
    renderer = pyrender.OffscreenRenderer(*size)
    return (lambda: renderer.render(scene)[0],) * 2


def save(frame, path):
    if hasattr(frame, "save"):
        frame.save(path)
    else:
        from PIL import Image

        Image.fromarray(frame).save(path)


def coverage(frame, size):
    import numpy as np

    pixels = np.frombuffer(getattr(frame, "content", None) or frame.tobytes(), np.uint8)
    pixels = pixels.reshape(size[0] * size[1], -1)
    return float((pixels != pixels[0]).any(axis=1).mean())


def main(name, shot_json, output=None):
    shot = json.loads(shot_json)
    draw, picture = {"tbnview": tbnview, "f3d": f3d, "pyrender": pyrender}[name](**shot)
    frame = picture()
    if output:
        return save(frame, output)
    times = []
    for _ in range(FRAMES):
        started = time.perf_counter()
        draw()
        times.append(time.perf_counter() - started)
    return print(statistics.median(times), coverage(frame, shot["size"]))


if __name__ == "__main__":
    main(*sys.argv[1:])
