"""Shift-and-invert from a start: of a body, on a section and between Floquet walls."""

import sys

import numpy as np
import pytest
from cases import box, eigen, wavy
from floquet_cells import cell, plane_waves
from harness import execute, json_of
from numpy.testing import assert_allclose
from scipy import special

import parhodge
from drivers.spectra import box_eigenvalues
from parhodge.base.parallel.factorisation import Factors, has_package
from parhodge.problems.eigen.earlier_modes import EarlierModes
from parhodge.solvers.eigen import krylov_schur

pytestmark = pytest.mark.skipif(not has_package("mumps"), reason="only MUMPS counts the modes")
DIRECT = {"preconditioner": "direct"}
PHASES = [1.0, 0.5]
PILLBOX = {
    "geometry": {"shape": "cylinder", "radius": 1, "height": 2},
    "mesh": {"degree": 5},
    "problem": {"kind": "eigen", "form": 1, "azimuthal": 1, "modes": 2},
}
CASES = {
    "square": (eigen(wavy(2, 0.05), 5, 10, 1, solver=DIRECT, modes=5), box_eigenvalues([1, 1], 5)),
    "section": (PILLBOX, special.jnp_zeros(1, 1) ** 2 + (np.array([1, 2]) * np.pi / 2) ** 2),
    "cell": (cell(PHASES, modes=3), plane_waves(PHASES, 3)),
}


@pytest.fixture
def calls(monkeypatch):
    """Of the factors, and of Krylov-Schur."""
    names = []

    def count(owner, method, name):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *given, **named: names.append(name) or original(*given, **named))

    count(Factors, "__init__", "factor")
    count(Factors, "solve_rows", "solve")
    count(krylov_schur, "_leading", "search")
    return names


@pytest.mark.parametrize("name", CASES)
def test_a_guess_takes_one_factorisation_and_a_few_blocked_solves(name, calls, tmp_path):
    case, exact = CASES[name]
    parhodge.solve(case, tmp_path / "guess.h5", settings={"mesh.elements": 7})
    calls.clear()
    solution = parhodge.solve(case, guess=tmp_path / "guess.h5", settings={"mesh.elements": 16})
    assert_allclose(solution.eigenvalues, exact, rtol=1e-6)
    assert calls.count("factor") == 1 and "search" not in calls and calls.count("solve") <= 15


@pytest.mark.parametrize("lost", [[0], [1, 4], [2, 3, 4]])
def test_inertia_shows_the_modes_that_a_guess_lacks(lost, calls, monkeypatch, tmp_path):
    case = eigen(box(1, 1, 1), 3, 4, 1, solver=DIRECT, modes=8)
    exact = parhodge.solve(case, tmp_path / "guess.h5").eigenvalues[:4]
    rows = EarlierModes.rows
    monkeypatch.setattr(EarlierModes, "rows", lambda *given: np.delete(rows(*given), lost, axis=0))
    monkeypatch.setattr("parhodge.problems.eigen.guess.SPARE_GUESSES", 4)
    calls.clear()
    solution = parhodge.solve(case, guess=tmp_path / "guess.h5", settings={"problem.modes": 4})
    assert_allclose(solution.eigenvalues, exact, rtol=1e-11)
    assert "search" not in calls


def test_a_band_far_below_the_lowest_mode_is_empty():
    case = eigen(box(2, 1, 3), 3, 5, 1, natural=["wmax"], band=[0, 1e-20])
    solution = parhodge.solve(case)
    assert len(solution.eigenvalues) == 0 and solution.summary["count_proved"]


ON_RANKS = """
import json, parhodge
from mpi4py import MPI
from parhodge.discrete.mesh import coarse
coarse.LARGE_PROBLEM = 500
case = {"geometry": {"shape": "sphere", "radius": 1}, "mesh": {"degree": 2, "elements": 4}}
case["problem"] = {"kind": "eigen", "form": 1, "modes": 3}
values = [parhodge.solve(case | {"solver": {"preconditioner": name}}).eigenvalues for name in ("direct", "low_order")]
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps([own.tolist() for own in values]))
"""


@pytest.mark.slow
def test_both_block_solvers_agree_on_two_ranks():
    factored, corrected = json_of(execute([sys.executable, "-c", ON_RANKS], ranks=2))
    assert_allclose(corrected, factored, rtol=1e-11)
    assert_allclose(factored, 2.743707269992269**2, rtol=1e-2)
