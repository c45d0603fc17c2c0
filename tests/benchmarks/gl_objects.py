"""Asks the driver itself how many OpenGL objects are alive."""

import ctypes
import sys

from viewer.gpu.device import headless_device

_KINDS = ("Buffer", "Texture", "VertexArray", "Framebuffer", "Renderbuffer", "Sampler", "Program")
_HIGHEST_NAME = 20_000


def count_gl_objects():
    with headless_device() as device:
        device.collect()
        return count_in_current_context()


def count_in_current_context():
    checks = {kind: _gl_function(f"glIs{kind}") for kind in _KINDS}
    return {kind: sum(map(check, range(1, _HIGHEST_NAME))) for kind, check in checks.items()}


def _gl_function(name):
    prototype = ctypes.CFUNCTYPE(ctypes.c_bool, ctypes.c_uint)
    if sys.platform == "win32":
        library = ctypes.WinDLL("opengl32")
        library.wglGetProcAddress.restype = ctypes.c_void_p
        if address := library.wglGetProcAddress(name.encode()):
            return prototype(address)
    elif sys.platform == "darwin":
        library = ctypes.CDLL("/System/Library/Frameworks/OpenGL.framework/OpenGL")
    else:
        library = ctypes.CDLL("libGL.so.1")
    return prototype((name, library))
