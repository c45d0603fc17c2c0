"""The panel's list of differences."""

import pytest

import viewer
from tests.window.driver import eventually
from tests.window.sessions import HARD, opened
from viewer.gpu.device import headless_device
from viewer.gpu.sides import Side
from viewer.settings import choices_of
from viewer.window.engine_deltas import EngineDeltas


def test_a_measurement_that_fails_is_not_tried_again(monkeypatch):
    calls = []

    def fail(side, progress):
        calls.append(side)
        raise viewer.ViewerError("no encoder")

    deltas = EngineDeltas(opened()[0])
    deltas.topic, deltas.is_wanted = "compression", True
    monkeypatch.setattr(Side, "get_ready", fail)
    deltas.follow_settings()
    eventually(lambda: deltas.measure_next() or not deltas.is_working)
    assert len(calls) == len(deltas.lines) == len(choices_of("compression")) - 1
    assert {line.failure for line in deltas.lines} == {"no encoder"}


def measured(device, **files):
    session, _ = opened(**files, size=(64, 64))
    session.device = device
    session.show(session.path, session.scene_cache)
    deltas = EngineDeltas(session)
    deltas.is_wanted = True
    deltas.follow_settings()
    eventually(lambda: [deltas.measure_next() for _ in range(9) if deltas.is_working] == [])
    return {choice: line for line in deltas.lines for choice in line.choices}


def test_engines_that_agree_share_a_line(gl):
    with headless_device() as device:
        lines = measured(device)
    assert lines["threejs"] is lines["khronos"] is not lines["godot"]
    assert "mikktspace" not in lines
    assert lines["unreal"].mean_degrees < 0.01  # its green is the importer's business
    exact = viewer.compare(HARD, against={"engine": "threejs"}, size=(64, 64))
    assert lines["threejs"].mean_degrees == pytest.approx(exact["mean"])


def test_with_a_high_poly_mesh_each_engine_is_measured_from_it(gl, high):
    with headless_device() as device:
        lines = measured(device, high=high)
    for engine in ("mikktspace", "threejs"):
        exact = viewer.compare(HARD, high=high, engine=engine, size=(64, 64))
        assert lines[engine].mean_degrees == pytest.approx(exact["mean"])
