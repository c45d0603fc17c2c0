import pytest


@pytest.fixture(autouse=True)
def needs_opengl(gl):
    """Every test in this folder draws."""
