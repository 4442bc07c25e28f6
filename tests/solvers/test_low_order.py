"""The low-order preconditioner, the choice of it, and what happens when a factorisation or a package fails."""

import logging
import sys

import numpy as np
import pytest
from cases import HODGES, assert_close, box, eigen, order, source, wavy
from glued_cases import BALL, POLAR_DISK, cut, five_patch_disk
from harness import command, execute, json_of
from numpy.testing import assert_allclose

import parhodge
from parhodge import NotConvergedError
from parhodge.base.parallel import factorisation
from parhodge.base.parallel.factorisation import FactorisationError, Factors, has_package
from parhodge.case import to_toml
from parhodge.workflows.run import memory

LOAD = ["sin(3*y)*z", "exp(x*z)", "x*y - z"]
LOOSE = {"tolerance": 1e-8}
POINTS = [[0.3, 0.2, 0.4], [-0.5, 0.1, 0.7]]
CYLINDER = {"shape": "cylinder", "radius": 1, "height": 1}
needs_hypre = pytest.mark.skipif(not has_package("hypre"), reason="this PETSc has no hypre")
needs_mumps = pytest.mark.skipif(not has_package("mumps"), reason="this PETSc has no MUMPS")


@pytest.fixture(params=["factored", pytest.param("multigrid", marks=needs_hypre)])
def inverse(request, monkeypatch):
    monkeypatch.setattr(
        "parhodge.solvers.planning.planner.LOW_ORDER_OPERATIONS", np.inf if request.param == "factored" else 0
    )


def problem(geometry, degree, spans, form=1, beta=1, **options):
    return source(
        geometry, degree, spans, form, solver=LOOSE, source=LOAD if form in (1, 2) else LOAD[0], beta=beta, **options
    )


HARD = {
    "five patches": problem(five_patch_disk(1, 1.5), 3, 4),
    "degree 6": problem(five_patch_disk(2, 1.5), 6, 1),
    "small beta": problem(five_patch_disk(3, 1.5), 3, 3, beta=1e-4),
    "dielectric core": problem(five_patch_disk(4, 1.5), 3, 3) | {"materials": [{"patches": [1], "beta": 1e4}]},
    "singular corners": problem(CYLINDER, 3, 12),
    "polar": problem(POLAR_DISK | {"height": 1}, 3, [4, 12, 4]),
    "periodic": problem(box(1, 1, 1), 3, [6, 1, 6]) | {"boundary": {"periodic": [[1, 0, 0], [0, 1, 0]]}},
    "potential": problem(BALL, 3, 3, form=0, beta=0),
    "2-forms": problem(BALL, 3, 3, form=2),
    "periodic 2-forms": problem(box(1, 1, 1), 3, 6, form=2) | {"boundary": {"periodic": [[0, 0, 1]]}},
    "3-forms": problem(BALL, 3, 2, form=3),
    "many patches": problem(cut(["u1", "u2", "u3"], [4, 4, 4], np.random.default_rng(0)), 2, 1),
    "2D": source(five_patch_disk(5), 3, 20, 1, solver=LOOSE, source=["y", "exp(x)"], beta=1),
}


@pytest.mark.parametrize("name", HARD)
def test_few_iterations_on_any_geometry(name, inverse):
    assert parhodge.solve(HARD[name]).summary["iterations"] <= 35


@pytest.mark.parametrize("hodge", HODGES)
def test_the_gauge_on_several_patches(hodge, inverse):
    swirl = ["-y*(1 - x*x - y*y - z*z)", "x*(1 - x*x - y*y - z*z)", 0]
    spans = (3, 6) if hodge == "local" else (2, 4)  # two spans are too few for its order to show
    runs = [parhodge.solve(source(BALL, 3, n, 1, solver=LOOSE, exact=swirl, hodge=hodge)).summary for n in spans]
    assert runs[1]["iterations"] <= 50
    assert order([run["errors"]["l2"] for run in runs]) > (3 if hodge == "mass" else 2) - 0.5


@pytest.mark.parametrize(("form", "hodge"), [(0, "mass"), (1, "mass"), (2, "mass"), (1, "l2"), (1, "local")])
def test_davidsons_method_agrees_with_a_factorisation(form, hodge, inverse):
    case = eigen(five_patch_disk(6, 1.5), 2, 3, form, None, ["z = 0"], {"tolerance": 1e-6}, modes=3, hodge=hodge)
    iterated, factored = (parhodge.solve(case, settings={"solver.preconditioner": p}) for p in ("low_order", "direct"))
    assert_allclose(iterated.eigenvalues, factored.eigenvalues, rtol=1e-6)


@pytest.mark.parametrize(
    ("case", "chosen"),
    [
        (problem(wavy(3, 0.2), 3, 8), "fast diagonalisation"),
        (problem(CYLINDER, 3, 8), "low-order"),
        (problem(BALL, 2, 2), "low-order"),
    ],
)
def test_auto_picks_by_how_well_the_separable_model_fits(case, chosen, caplog):
    with caplog.at_level(logging.INFO, "parhodge"):
        parhodge.solve(case)
    assert chosen in caplog.text


@pytest.mark.skipif(not has_package("mumps"), reason="without MUMPS a band is not factored by default")
def test_auto_iterates_when_the_factors_would_not_fit(monkeypatch):
    case = eigen(BALL, 4, 3, 1, band=[5, 10], solver={"tolerance": 1e-5})
    roomy = parhodge.solve(case).summary
    monkeypatch.setattr(memory, "available_bytes", lambda: (60e6, "this machine has available"))
    tight = parhodge.solve(case).summary
    assert roomy["count_proved"] and not tight["count_proved"]
    assert tight["eigenvalues"] == pytest.approx(roomy["eigenvalues"], rel=1e-8)


def test_a_strongly_graded_mesh_takes_few_iterations(monkeypatch):
    monkeypatch.setattr("parhodge.solvers.planning.planner.LOW_ORDER_OPERATIONS", 0)  # so multigrid must cope
    case = problem(box(1, 1, 1), 3, None, mesh={"breaks": [[0, *(0.3 ** np.arange(6, -1, -1)).tolist()]] * 3})
    assert parhodge.solve(case, settings={"solver.preconditioner": "low_order"}).summary["iterations"] <= 25


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_petsc_without_hypre_and_mumps_solves_and_says_what_would_be_faster(ranks, tmp_path):
    for name, case in {"source": problem(BALL, 2, 2), "eigen": eigen(BALL, 2, 2, 1, modes=3)}.items():
        case = case | {"probes": {"points": POINTS}}
        (path := tmp_path / f"{name}.toml").write_text(to_toml(case))
        done = command("run", path, "--json", ranks=ranks, cwd=tmp_path, env={"PARHODGE_WITHOUT": "hypre,mumps"})
        got, wanted = json_of(done), parhodge.solve(case).summary
        assert "a PETSc with hypre and MUMPS would solve this faster" in done.stderr
        if name == "eigen":
            assert got["eigenvalues"] == pytest.approx(wanted["eigenvalues"], rel=1e-9)
        else:
            assert_close(got["probes"]["points"]["field"], wanted["probes"]["points"]["field"], 1e-6)


@pytest.fixture
def failing_factors(monkeypatch):
    calls = []

    def fail(*_, **__):
        calls.append(1)
        raise FactorisationError("the sparse factorisation ran out of memory")

    monkeypatch.setattr(Factors, "__init__", fail)
    return calls


@pytest.mark.parametrize("form", [0, 1])
@pytest.mark.parametrize("packages", ["", "hypre,mumps"])
@pytest.mark.parametrize("hodge", ["mass", "l2"])
def test_a_factorisation_that_auto_chose_never_sinks_a_run(hodge, packages, form, request, monkeypatch):
    monkeypatch.setenv("PARHODGE_WITHOUT", packages)
    monkeypatch.setattr("parhodge.solvers.planning.planner.PATIENCE", 3)
    disk = five_patch_disk(8)
    linear = source(disk, 3, 4, form, source=["y", "x*x"] if form else "x", beta=1, hodge=hodge)
    modes = eigen(disk, 2, 6, form, solver={"tolerance": 1e-6}, modes=1, hodge=hodge)
    field, values = parhodge.solve(linear).evaluate([0.3, 0.2]), parhodge.solve(modes).eigenvalues
    calls = request.getfixturevalue("failing_factors")
    assert_close(parhodge.solve(linear).evaluate([0.3, 0.2]), field, 1e-7)
    assert_allclose(parhodge.solve(modes).eigenvalues, values, rtol=1e-9)
    assert len(calls) >= 3


def test_a_factorisation_that_was_asked_for_fails_with_its_cause(failing_factors):
    with pytest.raises(NotConvergedError, match="factorisation ran out of memory"):
        parhodge.solve(problem(BALL, 2, 1), settings={"solver.preconditioner": "direct"})


@needs_mumps
def test_mumps_is_tried_again_with_more_workspace(monkeypatch):
    """Far up the spectrum the pivoting delays many columns, which MUMPS's analysis cannot foresee."""
    case, codes, attempt = eigen(box(1, 1), 3, 30, 1, modes=2, target=1000), [], Factors._factor
    wanted = parhodge.solve(case).eigenvalues
    monkeypatch.setattr(factorisation, "WORKSPACE_PERCENT", (-90, *factorisation.WORKSPACE_PERCENT))
    monkeypatch.setattr(Factors, "_factor", lambda *arguments: codes.append(attempt(*arguments)) or codes[-1])
    assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)
    assert codes[0] in factorisation.SHORT_OF_WORKSPACE and codes[-1] == 0


def test_four_ranks_factor_a_small_dual_mass_matrix(tmp_path):
    case = source(wavy(2, 0.25), 5, [11, 13], 0, {"regularity": 3}, exact="x*(1 - x)*sin(2*pi*y)", hodge="l2", beta=3)
    case["problem"]["gamma"] = "2 + sin(3*x*y)"
    (path := tmp_path / "case.toml").write_text(to_toml(case))
    errors = json_of(command("run", path, "--json", ranks=4, cwd=tmp_path))["errors"]
    assert errors == pytest.approx({"l2": 2.040741953874049e-06, "hd": 0.00022519104187589578}, rel=5e-3)


SHARED_MULTIGRID = """
import json, parhodge
from mpi4py import MPI
from parhodge.solvers.planning import planner
from parhodge.solvers.preconditioners import shared_multigrid
planner.LOW_ORDER_OPERATIONS = 0
case = {"geometry": {"shape": "cylinder", "radius": 1, "height": 1}, "mesh": {"degree": 2, "elements": 7}}
case |= {"problem": {"kind": "source", "form": 1, "beta": 1, "exact": ["y*z", "sin(x)", "x*y"]}}
case |= {"solver": {"preconditioner": "low_order"}}
summaries = []
for shared_multigrid.SHARED_UNKNOWNS in (10**9, 0):
    summaries.append(parhodge.solve(case).summary)
if MPI.COMM_WORLD.rank == 0:
    print(json.dumps(summaries))
"""


@needs_hypre
def test_interpolations_that_stay_within_a_rank_serve_as_well():
    plain, local = json_of(execute([sys.executable, "-c", SHARED_MULTIGRID], ranks=2))
    assert local["errors"] == pytest.approx(plain["errors"], rel=1e-6)
    assert local["iterations"] <= 1.3 * plain["iterations"] < 60
