"""Screenshot regression tests: suites, baselines, reports and the pytest fixture."""

from viewer.regression.editing import add_case

__all__ = ["add_case"]
