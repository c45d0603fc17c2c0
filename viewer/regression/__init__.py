"""Screenshot regression tests: suites, baselines, reports and a pytest plugin.

pytest imports this package at every start, so it must not load NumPy or OpenGL.
"""

from viewer.regression.editing import add_case

__all__ = ["add_case"]
