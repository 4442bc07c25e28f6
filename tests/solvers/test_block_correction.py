"""The correction of a start's modes, against LAPACK on the explicit matrices and against closed forms."""

import os
from dataclasses import replace

import numpy as np
import pytest
from cases import box, dense, eigen, sector, wavy
from numpy.testing import assert_allclose
from scipy import linalg

import parhodge
from drivers.spectra import ball_eigenvalues, box_eigenvalues
from parhodge.solvers.eigen.base import Guesses
from parhodge.solvers.eigen.coarse_start import CoarseSolves
from parhodge.solvers.eigen.correction import BlockCorrection
from parhodge.solvers.eigen.davidson import Davidson

BALL = {"shape": "sphere", "radius": 1}
EVERY_COUNT = "PARHODGE_EVERY_COUNT" in os.environ


@pytest.fixture(autouse=True)
def corrected(monkeypatch):
    """Even small meshes start from a coarser one. The list gets each correction's candidates and pencil size."""
    monkeypatch.setattr("parhodge.discrete.mesh.coarse.LARGE_PROBLEM", 400)
    monkeypatch.setattr("parhodge.discrete.mesh.coarse.GAIN", 2)
    monkeypatch.setattr("parhodge.discrete.mesh.coarse.UNKNOWNS_PER_MODE", 8)
    monkeypatch.setattr("parhodge.solvers.preconditioners.fast_diagonalisation.LONGEST_LINE", 0)
    found, solve = [], BlockCorrection.solve
    monkeypatch.setattr(BlockCorrection, "solve", lambda *arguments: found.append(solve(*arguments)) or found[-1])
    return found


def by_lapack(case, count):
    with parhodge.Operators(case) as operators:
        values = linalg.eigvalsh(*map(dense, operators.pencil()))
    return values[values > 1e-5][:count]


def with_guesses(monkeypatch, change):
    guesses = CoarseSolves._guesses
    monkeypatch.setattr(CoarseSolves, "_guesses", lambda *arguments: Guesses(change(guesses(*arguments).rows)))


CASES = {
    "fast": eigen(wavy(3, 0.1), 2, 6, 1, solver={"preconditioner": "fast"}),
    "low order": eigen(wavy(3, 0.1), 2, 6, 1, solver={"preconditioner": "low_order"}),
    "harmonic form": eigen(wavy(2, 0.1), 3, 16, 1, None, ["umin", "umax"], {"preconditioner": "low_order"}),
    "constant": eigen(sector(), 3, 22, 0, None, ["umin", "umax", "vmin", "vmax"], {"preconditioner": "fast"}),
    "2-forms": eigen(wavy(3, 0.05), 2, 6, 2, solver={"preconditioner": "fast"}, beta="1 + x"),
}


@pytest.mark.parametrize("name", CASES)
def test_the_steps_alone_reach_the_default_tolerance(name, corrected, monkeypatch):
    solve = Davidson.solve
    sizes = []
    monkeypatch.setattr(Davidson, "solve", lambda *given: sizes.append(given[1].space.sizes[1]) or solve(*given))
    solution = parhodge.solve(CASES[name], settings={"problem.modes": 5})
    assert_allclose(solution.eigenvalues, by_lapack(CASES[name], 5), rtol=1e-10)
    assert max(solution.summary["residuals"]) <= 1e-8
    assert corrected and solution.summary["unknowns"] not in sizes


@pytest.mark.parametrize("name", ["fast", "low order"])
@pytest.mark.parametrize("allowed", [1e-4, 1e-8])
def test_the_errors_that_are_given_hold(name, allowed, corrected, monkeypatch):
    monkeypatch.setattr("parhodge.problems.eigen.search._as_stage_asks", lambda _, w: replace(w, value_error=allowed))
    solution = parhodge.solve(CASES[name], settings={"problem.modes": 4})
    errors = np.abs(solution.eigenvalues / by_lapack(CASES[name], 4) - 1)
    assert np.all(errors <= corrected[-1].errors[:4])
    assert allowed / 1e3 < corrected[-1].errors[:4].max() <= allowed


@pytest.mark.parametrize("lost", [[0], [2], [4], [1, 2, 3]])
@pytest.mark.parametrize("preconditioner", ["fast", "low_order"])
def test_modes_that_the_start_lacks_are_found(lost, preconditioner, corrected, monkeypatch):
    """On a cube the steps keep every symmetry, so they cannot make up a lost mode."""
    with_guesses(monkeypatch, lambda rows: np.delete(rows, lost, axis=0) if len(rows) else rows)
    case = eigen(box(1, 1, 1), 2, 6, 1, solver={"preconditioner": preconditioner, "tolerance": 1e-5}, modes=5)
    assert_allclose(parhodge.solve(case).eigenvalues, by_lapack(case, 5), rtol=1e-8)
    assert corrected


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: np.random.default_rng(0).normal(size=rows.shape),
        lambda rows: np.vstack([rows[:1]] * 4),
        lambda rows: rows * (np.arange(len(rows)) % 2)[:, None],
        np.zeros_like,
    ],
    ids=["noise", "copies", "some zero", "all zero"],
)
def test_a_useless_start_changes_no_mode(change, monkeypatch):
    with_guesses(monkeypatch, change)
    case = eigen(wavy(2, 0.1), 3, 16, 1, solver={"preconditioner": "low_order"}, modes=3)
    assert_allclose(parhodge.solve(case).eigenvalues, by_lapack(case, 3), rtol=1e-10)


@pytest.mark.parametrize("selection", [{"modes": 3, "target": 60.0}, {"band": [30.0, 90.0]}])
def test_modes_further_up_are_corrected_with_those_below(selection, corrected):
    case = eigen(wavy(2, 0.1), 3, 20, 1, solver={"preconditioner": "fast"}, **selection)
    values = by_lapack(case, 20)
    wanted = values[(values > 30) & (values < 90)]
    if "target" in selection:
        wanted = np.sort(values[np.argsort(np.abs(values - 60))[:3]])
    assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)
    assert corrected


def test_a_spare_mode_that_turns_out_to_be_the_lowest_is_not_left_rough(monkeypatch):
    """The two lowest modes are 2e-8 apart, and the start is worse for the lower."""

    def roughened(rows):
        rows[:1] *= 1 + 0.01 * np.random.default_rng(0).normal(size=rows.shape[1])
        return rows

    with_guesses(monkeypatch, roughened)
    case = eigen(box(1, 1 + 1e-8), 3, 16, 1, solver={"preconditioner": "low_order", "tolerance": 1e-5}, modes=1)
    assert_allclose(parhodge.solve(case).eigenvalues, by_lapack(case, 1), rtol=1e-9)


def counts(*sample):
    return range(1, 21) if EVERY_COUNT else sample


@pytest.mark.parametrize("modes", counts(1, 7, 18))
def test_the_cube_has_its_multiplicities_on_a_given_mesh(modes, corrected):
    case = eigen(wavy(3, 0.05), 3, 6, 1, solver={"preconditioner": "fast", "tolerance": 1e-4}, modes=modes)
    assert_allclose(parhodge.solve(case).eigenvalues, box_eigenvalues([1, 1, 1], modes), rtol=0.02)
    assert corrected


@pytest.mark.parametrize("modes", counts(2, 9))
def test_the_ball_has_its_multiplicities_on_a_given_mesh(modes, corrected):
    case = eigen(BALL, 3, 2, 1, solver={"preconditioner": "low_order", "tolerance": 1e-4}, modes=modes)
    assert_allclose(parhodge.solve(case).eigenvalues, ball_eigenvalues(modes), rtol=0.04)
    assert corrected


@pytest.mark.slow
@pytest.mark.parametrize("modes", counts(4))
@pytest.mark.parametrize("body", ["cube", "ball"])
def test_the_multiplicities_are_right_with_an_accuracy(body, modes, monkeypatch):
    monkeypatch.setattr("parhodge.solvers.planning.planner.Planner._factoring_pays", lambda *_: False)
    geometry, exact = wavy(3, 0.1), box_eigenvalues([1, 1, 1], modes)
    if body == "ball":
        geometry, exact = BALL, ball_eigenvalues(modes)
    problem = {"kind": "eigen", "form": 1, "modes": modes, "accuracy": 1e-4}
    assert_allclose(parhodge.solve({"geometry": geometry, "problem": problem}).eigenvalues, exact, rtol=1e-4)
