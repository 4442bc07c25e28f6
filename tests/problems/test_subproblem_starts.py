"""On a section and between Floquet walls: Davidson's method, starts from earlier modes, and checkpoints."""

import logging
import runpy
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from floquet_cells import cell, plane_waves
from harness import ROOT, execute, json_of
from numpy.testing import assert_allclose
from scipy import special

import parhodge
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.eigen.search import ModeSearch
from parhodge.problems.outcome import Outcome
from parhodge.results.files.stored_run import StoredRun
from parhodge.solvers.eigen import lowest_modes

SCRIPT = Path(__file__).with_name("subproblem_runs.py")
RUNS = runpy.run_path(str(SCRIPT))
CASES = RUNS["CASES"]


def closed_form(name):
    if name == "cell":
        return plane_waves(RUNS["PHASES"], 3)
    along = (np.arange(4) * np.pi / RUNS["HEIGHT"]) ** 2
    tm = [np.add.outer((special.jn_zeros(order, 3) / RUNS["RADIUS"]) ** 2, along) for order in (0, 1)]
    te = [np.add.outer((special.jnp_zeros(order, 3) / RUNS["RADIUS"]) ** 2, along[1:]) for order in (0, 1)]
    return np.sort(np.concatenate(tm + te, axis=None))[:5]


def with_davidson(case, **arguments):
    """The solution, once it is sure that SLEPc's Davidson method has found it."""
    options = PETSc.Options("eigen_")
    options.setValue("eps_type", "gd")
    try:
        with patch.object(lowest_modes, "davidson", wraps=lowest_modes.davidson) as calls:
            solution = parhodge.solve(case, **arguments)
    finally:
        options.delValue("eps_type")
    assert calls.called
    return solution


@pytest.mark.parametrize("ranks", [1, 2])
def test_guesses_and_checkpoints_save_iterations_and_leave_the_modes(ranks, tmp_path):
    variables = {"PYTHONPATH": str(ROOT / "tests"), "PETSC_OPTIONS": "-eigen_eps_type gd"}
    for name, runs in json_of(execute([sys.executable, SCRIPT], ranks, cwd=tmp_path, env=variables)).items():
        cold = runs.pop("cold")
        assert_allclose(cold["eigenvalues"], closed_form(name), rtol=1e-6)
        for start, summary in runs.items():
            assert_allclose(summary["eigenvalues"], cold["eigenvalues"], rtol=1e-11)
            assert summary.get("azimuthal_orders") == cold.get("azimuthal_orders")
            assert summary["iterations"] < cold["iterations"], (name, start)
        assert runs["same mesh"]["iterations"] < runs["other mesh"]["iterations"]


@pytest.mark.parametrize("hodge", ["mass", "l2", "local"])
@pytest.mark.parametrize("name", CASES)
def test_davidson_agrees_with_shift_and_invert(name, hodge):
    settings = {"problem.hodge": hodge, "mesh.degree": 3, "mesh.elements": 18 if hodge == "local" else 12}
    factored = parhodge.solve(CASES[name], settings=settings)
    assert_allclose(with_davidson(CASES[name], settings=settings).eigenvalues, factored.eigenvalues, rtol=1e-8)


def test_2_forms_of_a_positive_order_by_both_eigensolvers():
    """They have two blocks, and their derivative has one."""
    case = CASES["section"] | {"problem": {"kind": "eigen", "form": 2, "azimuthal": [1], "modes": 2}}
    exact = (special.jnp_zeros(1, 1) / RUNS["RADIUS"]) ** 2 + (np.arange(2) * np.pi / RUNS["HEIGHT"]) ** 2
    assert_allclose(parhodge.solve(case).eigenvalues, exact, rtol=1e-6)
    assert_allclose(with_davidson(case).eigenvalues, exact, rtol=1e-6)


@pytest.mark.parametrize("phase", [0.0, 1e-6, 0.1, np.pi])
def test_davidson_passes_over_static_fields_and_slow_modes(phase):
    phases = [phase, 0.0]
    solution = with_davidson(cell(phases, elements=14, modes=3))
    assert_allclose(solution.eigenvalues, plane_waves(phases, 3), rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_stage_starts_from_the_one_before(name):
    case = CASES[name] | {"mesh": {"elements": 9}}
    settings = {"problem.accuracy": 1e-9}
    warm = with_davidson(case, settings=settings)
    with patch("parhodge.problems.eigen.earlier_modes.EarlierModes.load"):
        cold = with_davidson(case, settings=settings)
    assert_allclose(warm.eigenvalues, closed_form(name), rtol=1e-9)
    assert warm.summary["iterations"] < cold.summary["iterations"]


@pytest.mark.parametrize("guess", ["missing.h5", "cell.h5"])
def test_a_guess_that_cannot_serve_a_section_is_passed_over(guess, tmp_path, caplog):
    parhodge.solve(CASES["cell"], tmp_path / "cell.h5")
    with caplog.at_level(logging.INFO, "parhodge"):
        solution = parhodge.solve(CASES["section"], guess=tmp_path / guess)
    assert "starting without it" in caplog.text
    assert_allclose(solution.eigenvalues, closed_form("section"), rtol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_a_checkpoint_without_modes_resumes(name, tmp_path):
    def without_modes(search, stopped):
        return Outcome(None, {"modes": Forms.from_rows(search._discrete, 1, [])}, stopped=True)

    with patch.object(ModeSearch, "interrupted", without_modes):
        RUNS["stop"](CASES[name], tmp_path / "out.h5", moment=1)
    solution = with_davidson(CASES[name], output=tmp_path / "out.h5", resume=True)
    assert_allclose(solution.eigenvalues, closed_form(name), rtol=1e-6)


def test_the_checkpoint_of_a_section_holds_the_finished_orders(tmp_path):
    case = CASES["section"]
    whole = parhodge.solve(case)
    RUNS["stop"](case, tmp_path / "out.h5", moment=whole.summary["iterations"])
    kept = StoredRun(tmp_path / "out.h5.checkpoint", unfinished=True).summary
    symmetric = np.array(whole.summary["azimuthal_orders"]) == 0
    assert_allclose(kept["eigenvalues"][: symmetric.sum()], whole.eigenvalues[symmetric], rtol=1e-12)
    assert not any(kept["azimuthal_orders"][: symmetric.sum()])
    assert_allclose(parhodge.solve(case, tmp_path / "out.h5", resume=True).eigenvalues, whole.eigenvalues, rtol=1e-12)
