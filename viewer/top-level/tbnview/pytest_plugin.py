"""The pytest plugin. It loads the rest of tbnview only when a test asks for its fixture."""

from typing import TYPE_CHECKING

import pytest

from tbnview._locate import import_viewer

if TYPE_CHECKING:
    from viewer.regression.fixture import Snapshots

_WRITTEN = "tbnview baseline written"


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.getgroup("tbnview").addoption(
        "--tbn-update",
        action="store_true",
        help="Write the baselines of tbn_snapshot that are missing or no longer match.",
    )


@pytest.fixture
def tbn_snapshot(request: pytest.FixtureRequest) -> "Snapshots":
    """Compares a picture with its baseline: tbn_snapshot("crate.glb", tbn="qtangent")."""
    node = request.node
    classes = [each.name for each in node.listchain() if isinstance(each, pytest.Class)]
    return import_viewer(".regression.fixture").Snapshots(
        module=request.path,
        test=".".join([*classes, node.name]),
        update=request.config.getoption("--tbn-update"),
        # A test's properties travel with its report, from pytest-xdist's workers too.
        on_write=lambda path: node.user_properties.append((_WRITTEN, str(path))),
    )


def pytest_terminal_summary(terminalreporter: "pytest.TerminalReporter") -> None:
    written = {
        path
        for reports in terminalreporter.stats.values()
        for report in reports
        for key, path in getattr(report, "user_properties", ())
        if key == _WRITTEN
    }
    for path in sorted(written):
        terminalreporter.write_line(f"tbnview wrote {path}")
