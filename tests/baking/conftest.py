from importlib.util import find_spec

import pytest


@pytest.fixture(autouse=True)
def embree():
    if find_spec("embreex") is None:
        pytest.skip("embreex is not installed")
