import os
import subprocess
import sys

import pytest
from hypothesis import settings

import viewer

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=50)
settings.load_profile("seeded")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    """CI installs all that the tests need, so there a skip would only hide a broken set-up."""
    report = yield
    if report.skipped and os.environ.get("CI"):
        report.outcome = "failed"
        report.longrepr = f"skipped in CI: {report.longrepr}"
    return report


@pytest.fixture(scope="session")
def gl():
    try:
        viewer.render(shape="plane", view="uv", size=(2, 2))
    except viewer.GraphicsError as error:
        pytest.skip(str(error))


@pytest.fixture(scope="session")
def tbnview():
    def run(*arguments, **options):
        command = [sys.executable, "-m", "viewer", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True, timeout=120, **options)

    return run
