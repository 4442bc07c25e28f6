import numpy as np
import pytest
from cases import assert_close, box, eigen, source, wavy
from geomdl import BSpline

import parhodge
from parhodge import InputError, to_numpy, to_scipy
from parhodge.base.parallel.runtime import PETSc
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.preflight import preflight
from parhodge.workflows.run.set_up import require_indices_fit


def test_the_public_names_are_all_there():
    promised = {"InputError", "NotConvergedError", "Operators", "ParhodgeError", "Result", "Solution", "load", "solve"}
    promised |= {"to_numpy", "to_scipy"}
    assert promised <= set(parhodge.__all__)
    assert all(getattr(parhodge, name) for name in parhodge.__all__)


def test_a_users_own_solver_gives_the_same_solution():
    case, points = source(wavy(2, 0.1), 3, 6, 0, source="x*y"), [[0.3, 0.4], [0.8, 0.1]]
    solution = parhodge.solve(case, comm=PETSc.COMM_SELF)
    with parhodge.Operators(case, comm=PETSc.COMM_SELF) as operators:
        stiffness = operators.mass(1).ptap(operators.incidence(0))
        solver = PETSc.KSP().create(PETSc.COMM_SELF)
        solver.setOperators(stiffness)
        solver.setTolerances(rtol=1e-12)
        x = operators.moments(0, 0)
        solver.solve(operators.moments(0, "x*y"), x)
        assert_close(operators.evaluate(0, x, points), solution.evaluate(points), 1e-9)
        assert_close(operators.vector(solution).array_r, x.array_r, 1e-9)


def test_operators_refuse_bad_arguments():
    with parhodge.Operators(eigen(box(1, 1), 2, 4, 1)) as operators:
        for call, cause in (
            (lambda: operators.incidence(2), "k: expected a form degree from 0 to 1"),
            (lambda: operators.hodge(1, kind="best"), "kind: expected one of"),
            (lambda: operators.mass(1, 0), "must be positive"),
            (lambda: operators.mass(1, "x - 0.5"), "must be positive"),
            (lambda: operators.evaluate(0, operators.moments(1, 0), [0.5, 0.5]), "vector: its sizes"),
            (lambda: operators.evaluate(0, operators.moments(0, 0).destroy(), [0.5, 0.5]), "vector: .* destroyed"),
            (lambda: operators.evaluate(0, np.ones(3), [0.5, 0.5]), "vector: its sizes"),
            (lambda: operators.evaluate(0, np.ones(16) * 1j, [0.5, 0.5]), "vector: expected real"),
            (lambda: operators.evaluate(0, None, [0.5, 0.5]), "vector: expected a PETSc.Vec"),
            (lambda: operators.vector("out.h5"), "solution: expected"),
            (lambda: to_scipy(operators.mass(1).destroy()), "matrix: .* destroyed"),
            (lambda: to_scipy(operators.hodge(1).destroy()), "matrix: .* destroyed"),
            (lambda: to_scipy(operators.mass(1), "csc"), "format: expected"),
            (lambda: to_scipy(operators.mass(1), "dense", max_entries=100), "40 x 40 entries"),
            (lambda: to_scipy(operators.hodge(1), "sparse", max_entries=100), "40 x 40 entries"),
            (lambda: to_numpy(operators.mass(1)), "vector: expected a PETSc.Vec"),
            (lambda: parhodge.Operators({}, comm=4), "comm: expected"),
            (lambda: operators.vector(parhodge.solve(eigen(box(1, 1), 2, 5, 1))), "another mesh"),
        ):
            with pytest.raises(InputError, match=cause):
                call()
    with pytest.raises(InputError, match="destroyed"):
        operators.pairing(0)


def test_a_geomdl_surface_is_a_geometry():
    surface = BSpline.Surface()
    surface.degree_u = surface.degree_v = 1
    surface.set_ctrlpts([[0, 0, 0], [0, 1, 0], [2, 0, 0], [2, 1, 0]], 2, 2)
    surface.knotvector_u = surface.knotvector_v = [0, 0, 1, 1]
    assert parhodge.solve(eigen({"nurbs": surface}, 4, 8, 1, modes=1)).eigenvalues == pytest.approx([np.pi**2 / 4])


def test_a_mesh_too_large_for_petscs_integers_is_refused():
    case = load_case(eigen(box(1, 1, 1), 3, 900, 1))
    checked = preflight(case)
    require_indices_fit(case, checked, 2**63 - 1)
    with pytest.raises(InputError, match="--with-64-bit-indices"):
        require_indices_fit(case, checked, 2**31 - 1)
