"""A study follows each mode through crossings, and shows any figure."""

import math

import numpy as np
import pytest
from harness import command, json_of
from scipy.special import jn_zeros, jnp_zeros

from parhodge.case import to_toml
from parhodge.workflows.study.branches import Samples, with_branches
from parhodge.workflows.study.runs import StudyRun

PILLBOX = {
    "parameters": {"height": 50},
    "geometry": {"unit": "mm", "shape": "cylinder", "radius": 40, "height": "height"},
    "problem": {"kind": "eigen", "form": 1, "modes": 3, "azimuthal": "all"},
    "mesh": {"degree": 4, "elements": 3},
}


@pytest.mark.slow
def test_tm010_and_te111_keep_their_columns_where_they_cross(tmp_path):
    (tmp_path / "case.toml").write_text(to_toml(PILLBOX))
    done = command("study", "case.toml", "--vary", "parameters.height=60,75,90,105", "--json", ranks=2, cwd=tmp_path)
    runs = json_of(done)["runs"]
    for run in runs:
        te111 = (jnp_zeros(1, 1)[0] / 40) ** 2 + (math.pi / run["settings"]["parameters.height"]) ** 2
        expected = [(jn_zeros(0, 1)[0] / 40) ** 2, te111, te111]
        assert run["followed"]["eigenvalues"] == pytest.approx(expected, rel=1e-5)
        assert run["eigenvalues"] == sorted(run["eigenvalues"])
    assert runs[-1]["branches"][2] == 1

    table = command("show", "case-study.h5", "--figure", "g_ohm/2", cwd=tmp_path).stdout
    g_of_tm010 = 376.730313 * jn_zeros(0, 1)[0] / 2 / (1 + 40 / 105)
    assert "Modes cross" in table and f"{g_of_tm010 / 2:.2f}"[:-1] in table.splitlines()[4]
    assert command("plot", "case-study.h5", "--figure", "g_ohm", "--mode", "2", cwd=tmp_path).returncode == 0
    assert "did you mean 'g_ohm'" in command("show", "case-study.h5", "--figure", "g_ohms", cwd=tmp_path).stderr


def followed(spectra):
    """The branches of runs that are each given as pairs of an eigenvalue and a field."""
    runs = []
    samples = []
    for number, modes in enumerate(spectra):
        run = StudyRun({}, {"key": number}, 1.0)
        run.__dict__["eigenvalues"] = [value for value, _ in modes]
        runs.append(run)
        own = Samples(np.arange(3), np.array([field for _, field in modes], dtype=float)[..., None])
        samples.append(Samples.from_entries(own.entries()))
    return [run.branches for run in with_branches(runs, samples)]


def test_a_run_on_the_very_crossing_does_not_lose_the_branches():
    a, b, _ = np.eye(3)
    assert followed([[(1, a), (2, b)], [(2, a + b), (2, a - b)], [(2, -b), (3, a)]])[2] == [1, 0]


def test_a_mode_that_leaves_and_returns_keeps_its_branch():
    a, b, c = np.eye(3)
    assert followed([[(1, a), (2, b)], [(1, a), (2, c)], [(1, b), (2, c)]]) == [[0, 1], [0, 2], [1, 2]]
