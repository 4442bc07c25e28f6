"""A sweep and a search for loaded modes that a signal stops."""

import signal

import numpy as np
import pytest
from junctions import case, cylinder, guide, iris, s_of

import parhodge
from parhodge.base.errors import InputError, Interrupted
from parhodge.base.parallel.watch import stop_on_signals
from parhodge.solvers.tracking import Tracker

SWEEP = guide(27, [9e9, 11e9], *iris(3, 7, 8), *iris(22, 7, 8), cavity={"conductivity": 1e6})
MESH = {"mesh": {"degree": 2, "elements": 2}}
LOADED = {"problem": {"kind": "eigen", "form": 1, "modes": 1}}


def stopped(tables, output, monkeypatch, is_due):
    """Run until the signal that comes with the first line of progress whose note `is_due`."""
    record = Tracker.record

    def record_and_signal(tracker, residual, note=""):
        record(tracker, residual, note)
        if is_due(tracker, note):
            signal.raise_signal(signal.SIGTERM)

    with monkeypatch.context() as patch, stop_on_signals(), pytest.raises(Interrupted, match="--resume continues"):
        patch.setattr(Tracker, "record", record_and_signal)
        parhodge.solve(tables, output)


def test_a_sweep_goes_on_from_its_basis_unless_its_ports_have_changed(tmp_path, monkeypatch):
    tables, output = SWEEP | MESH, tmp_path / "out.h5"
    whole = parhodge.solve(tables).summary
    stopped(tables, output, monkeypatch, lambda tracker, _: len(tracker.history) == 5)
    with pytest.raises(InputError, match="another ports"):
        parhodge.solve(tables, output, resume=True, settings={"ports.1.modes": 2})
    resumed = parhodge.solve(tables, output, resume=True).summary
    assert s_of(resumed) == pytest.approx(s_of(whole), abs=1e-7)
    assert resumed["iterations"] < 0.8 * whole["iterations"]


def test_a_sweep_on_a_section_starts_anew(tmp_path, monkeypatch):
    tables = case([cylinder(10, 8)], ["z = 0", "z = 8"], [1e10], {"azimuthal": "all"}) | MESH
    stopped(tables, tmp_path / "out.h5", monkeypatch, lambda *_: True)
    resumed = parhodge.solve(tables, tmp_path / "out.h5", resume=True).summary
    assert s_of(resumed) == pytest.approx(s_of(parhodge.solve(tables).summary))


def test_the_stages_of_a_sweep_go_on_from_the_last_one(tmp_path, monkeypatch):
    tables, output = guide(20, [9e9, 11e9], problem={"accuracy": 1e-5}), tmp_path / "out.h5"
    whole = parhodge.solve(tables).summary
    trackers = []
    stopped(tables, output, monkeypatch, lambda tracker, _: trackers.append(tracker) or tracker is not trackers[0])
    resumed = parhodge.solve(tables, output, resume=True).summary
    assert [stage["unknowns"] for stage in resumed["stages"]] == [stage["unknowns"] for stage in whole["stages"]]
    assert resumed["error_estimates"] == pytest.approx(whole["error_estimates"], rel=1e-3)


def test_loaded_modes_go_on_from_those_of_the_closed_body(tmp_path, monkeypatch):
    tables, output = SWEEP | MESH | LOADED, tmp_path / "out.h5"
    stopped(tables, output, monkeypatch, lambda _, note: note.endswith("vectors"))
    resumed = parhodge.solve(tables, output, resume=True)
    np.testing.assert_allclose(resumed.eigenvalues, parhodge.solve(tables).eigenvalues, rtol=1e-9)
