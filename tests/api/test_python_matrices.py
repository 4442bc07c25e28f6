"""What `Operators` gives out works or raises, whatever is done with it, and for as long as it is held."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import HODGES, assert_close, box, dense, source
from harness import execute
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, spsolve

import parhodge
from parhodge import to_numpy, to_scipy
from parhodge.base.parallel.runtime import PETSc

PROGRAMS = Path(__file__).parent / "programs"
TURNED = {"patches": [{"map": ["u", "v"]}, {"map": ["2 - v", "u"]}]}
GLUED = source(TURNED, 2, 2, 1, beta=1, source=["y", 1]) | {"materials": [{"patches": [2], "beta": 5}]}


@pytest.mark.parametrize("ranks", [1, 2])
def test_every_use_of_a_shell_works_or_raises(ranks, tmp_path):
    done = execute([sys.executable, PROGRAMS / "shell_methods.py"], ranks, tmp_path)
    assert done.returncode == 0, done.stdout[-200:] + done.stderr[-2000:]
    lines = [json.loads(line[8:]) for line in done.stdout.splitlines() if line.startswith("outcome ")]
    outcomes = {trial: rest for trial, *rest in lines}
    assert len(outcomes) > 2 * 250
    for trial in ("A*x", "M*A", "M+A", "M.matMult(A)", "A.matMult(dense())", "solve(A,'jacobi')", "call(A,'norm')"):
        assert outcomes[trial] == ["works"] * 2, trial
    for trial in ("call(A,'setValue')", "M.copy().axpy(1,A)", *["call(A,'getValuesCSR')"] * (ranks > 1)):
        assert all("to_scipy" in outcome for outcome in outcomes[trial]), trial


@pytest.mark.always
@pytest.mark.parametrize("ranks", [1, 2])
def test_lifetimes(ranks):
    done = execute([sys.executable, PROGRAMS / "lifetimes.py"], ranks)
    assert (done.returncode, done.stdout) == (0, "finished\n"), done.stderr


@pytest.mark.parametrize("operator", ["assembled", "matrix_free"])
@pytest.mark.parametrize("kind", HODGES)
def test_every_operator_of_a_glued_domain_reaches_scipy_with_its_transpose(kind, operator):
    with parhodge.Operators(GLUED, settings={"problem.hodge": kind, "solver.operator": operator}) as operators:
        matrices = [operators.pairing(1), operators.untested(), *operators.pencil(), operators.dual_incidence(0)]
        matrices += [operators.incidence(1), operators.dual_mass(1), operators.hodge(1), operators.mass(1)]
    random = np.random.default_rng(0)
    for matrix in matrices:
        wanted, converted = dense(matrix), to_scipy(matrix)
        assert isinstance(converted, LinearOperator if matrix.getType() == "python" else sparse.csr_matrix)
        y, x = (random.standard_normal(size) * (1 + 2j) for size in wanted.shape)
        assert_close(converted @ x, wanted @ x, 1e-8)
        assert_close(converted.T @ y, wanted.T @ y, 1e-8)
        assert_close(to_scipy(matrix, "sparse").toarray(), wanted, 1e-8)
    pairing, untested, stiffness, mass = (to_scipy(matrix, "dense") for matrix in matrices[:4])
    assert_close(pairing @ untested, stiffness + mass, 1e-8)


def test_scipy_solves_a_glued_case_with_its_materials():
    points, solution = [[0.3, 0.4], [1.7, 0.2]], parhodge.solve(GLUED)
    with parhodge.Operators(GLUED) as operators:
        x = spsolve(sum(map(to_scipy, operators.pencil())), to_numpy(operators.moments(1, ["y", 1])))
        assert_close(operators.evaluate(1, x, points), solution.evaluate(points), 1e-7)
        assert_close(to_numpy(operators.vector(solution)), x, 1e-7)


def test_the_algebra_of_shells_is_that_of_their_entries():
    with parhodge.Operators(GLUED) as operators:
        H, K, D, x = operators.hodge(1), operators.pairing(1), operators.incidence(0), operators.moments(1, ["y", 2])
    h, k, d, scaled, summed = dense(H), dense(K), dense(D), H.copy(), H.copy()
    scaled.diagonalScale(x, x * x)
    summed.aypx(3, K)
    for got, wanted in (
        (2 * H - K / 4 + 3, 2 * h - k / 4 + 3 * np.eye(len(h))),
        (K - H, k - h),
        (H * D, h @ d),
        (H.ptap(D), d.T @ h @ d),
        (K.ptap(H), h.T @ k @ h),
        (K.rart(H), h @ k @ h.T),
        (K.matMatMult(H, D), k @ h @ d),
        (D.transposeMatMult(H), d.T @ h),
        (H.transposeMatMult(D), h.T @ d),
        (H.matTransposeMult(K), h @ k.T),
        (H.transpose(PETSc.Mat()), h.T),
        (H.copy().transpose(), h.T),
        (H.convert("dense", PETSc.Mat()), h),
        (H.copy().convert("aij"), h),
        (scaled, x.array_r[:, None] * h * x.array_r**2),
        (summed, 3 * h + k),
        (H, h),
    ):
        assert_close(dense(got), wanted, 1e-11)
        assert_close(dense(got, transposed=True), wanted.T, 1e-11)
    assert_close(sparse.csr_matrix(H.getValuesCSR()[::-1]).toarray(), h, 1e-13)
    assert (H[2, 3], H.norm()) == pytest.approx((h[2, 3], np.linalg.norm(h)))


def test_a_matrix_free_mass_has_a_diagonal_at_any_size_but_no_entries():
    case = source(box(1, 1), 2, 80, 0, source=1)
    with (
        parhodge.Operators(case) as stored,
        parhodge.Operators(case, settings={"solver.operator": "matrix_free"}) as free,
    ):
        wanted, shell = to_scipy(stored.mass(0)).diagonal(), free.mass(0)
    assert_close(to_numpy((2 * shell + 1).getDiagonal()), 2 * wanted + 1, 1e-13)
    with pytest.raises(parhodge.InputError, match="6,400 x 6,400 entries"):
        shell.getValuesCSR()


@pytest.mark.parametrize("operator", ["assembled", "matrix_free"])
@pytest.mark.parametrize("harm", ["scale", "convert", "destroy"])
def test_harm_to_one_matrix_reaches_no_other(harm, operator):
    def matrices(operators):
        first = [operators.incidence(1), operators.pairing(1), operators.mass(1), *operators.pencil()]
        return [*first, operators.hodge(1), operators.hodge(1, kind="local"), operators.untested()]

    with parhodge.Operators(GLUED, settings={"solver.operator": operator}) as operators:
        held = matrices(operators)
        wanted = list(map(dense, held))
        for matrix, entries in zip(held, wanted):
            assert_close(dense(matrix), entries, 1e-12)
            getattr(matrix, harm)(*{"scale": [2.0], "convert": ["dense"], "destroy": []}[harm])
        for matrix, entries in zip(matrices(operators), wanted):
            assert_close(dense(matrix), entries, 1e-12)
