import numpy as np
import pytest
from cases import HODGES, assert_close, box, dense, eigen, l_shape, order, sector, wavy
from numpy.testing import assert_allclose
from parhodge.eigen.moved_null_space import MovedKernel

import parhodge
from drivers.spectra import box_eigenvalues, sector_eigenvalues
from parhodge import InputError, NotConvergedError
from parhodge.eigen.davidson import Davidson

FAST = {"preconditioner": "fast"}


def spectrum(case):
    """Every non-zero eigenvalue, by LAPACK from the explicit matrices, nearest zero first."""
    with parhodge.Operators(case) as operators:
        stiffness, mass = map(dense, operators.pencil())
    values = np.linalg.eigvals(np.linalg.solve(mass, stiffness))
    values = values[np.abs(values) > 1e-5]
    return values[np.argsort(np.abs(values))]


def nearest(values, count, target=0):
    return np.sort(values[np.argsort(np.abs(values - target))][:count].real)


@pytest.mark.parametrize("hodge", HODGES)
def test_the_cube_has_the_right_multiplicities_for_every_count(hodge):
    case = eigen(box(1, 1, 1), 3, 5, 1, hodge=hodge, solver=FAST | {"tolerance": 1e-7})
    exact = box_eigenvalues([1, 1, 1], 20)
    for modes in range(1, 21) if hodge == "mass" else (1, 4, 7, 11, 12, 20):
        values = parhodge.solve(case, settings={"problem.modes": modes}).eigenvalues
        assert_allclose(values, exact[:modes], rtol=0.03)  # distinct eigenvalues are 20 % apart
        assert_allclose(np.diff(values)[np.diff(exact[:modes]) < 1e-9], 0, atol=1e-5)


def test_a_copy_that_the_first_search_cannot_see_is_found(monkeypatch):
    """The modes that are left are all true ones, so only the probe can tell."""
    case = eigen(box(1, 1, 1), 2, 4, 1, modes=5)
    wanted, extend, calls = nearest(spectrum(case), 5), Davidson.extend, []

    def first_without_the_lowest(self, known, count, *rest):
        calls.append(count)
        skip = int(len(calls) == 1)
        found = extend(self, known, count + skip, *rest)
        return found._replace(values=found.values[skip:], basis=found.basis[skip:])

    monkeypatch.setattr(Davidson, "extend", first_without_the_lowest)
    assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)
    assert len(calls) > 2


def test_a_kernel_that_starts_among_the_wanted_modes_is_moved_up(monkeypatch):
    case = eigen(sector(), 3, 12, 1, modes=8)
    wanted, start = nearest(spectrum(case), 8), MovedKernel.__init__
    monkeypatch.setattr(MovedKernel, "__init__", lambda self, chain, top: start(self, chain, top / 50))
    assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)


WALLS = {
    "parallel plates": (2, 1, ("umin", "umax")),
    "all natural": (2, 1, ("umin", "umax", "vmin", "vmax")),
    "Neumann": (2, 0, ("umin", "umax", "vmin", "vmax")),
    "Dirichlet": (2, 0, ()),
    "mixed": (3, 1, ("umax", "wmin")),
    "3D plates": (3, 1, ("umin", "umax", "vmin", "vmax")),
    "3D tube": (3, 1, ("wmin", "wmax")),
    "2-forms in a tube": (3, 2, ("wmin", "wmax")),
}


@pytest.mark.parametrize("preconditioner", ["fast", "direct"])
@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("walls", WALLS)
def test_iterative_solvers_skip_the_kernel_and_agree_with_lapack(walls, hodge, preconditioner, monkeypatch):
    monkeypatch.setattr("parhodge.eigen.choice.dense_eigensolver", lambda *_: False)
    n, form, natural = WALLS[walls]
    solver = {"preconditioner": preconditioner}
    case = eigen(wavy(n, 0.05), 2, 10 if n == 2 else 3, form, None, natural, solver, modes=4, hodge=hodge, beta="1 + x")
    solution = parhodge.solve(case)
    assert_allclose(solution.eigenvalues, nearest(spectrum(case), 4), rtol=1e-8)
    assert max(solution.summary["residuals"]) <= 1e-9


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("target", [-5, 3, 48, 130, 900, 1e9])
def test_modes_nearest_a_target(target, hodge):
    case = eigen(sector(), 3, 17, 1, modes=5, target=target, hodge=hodge)
    assert_allclose(parhodge.solve(case).eigenvalues, nearest(spectrum(case), 5, target), rtol=1e-8)


@pytest.mark.parametrize("hodge", ["mass", "l2"])
def test_many_modes_come_in_batches_without_a_gap(hodge):
    case = eigen(box(1, 1, 1), 2, 6, 1, modes=55, hodge=hodge)
    assert_allclose(parhodge.solve(case).eigenvalues, nearest(spectrum(case), 55), rtol=1e-9)


def test_a_target_on_a_repeated_eigenvalue_far_up():
    case = eigen(box(1, 1, 1), 2, 6, 1, modes=12)
    values = spectrum(case)
    target = float(values[80].real)
    solution = parhodge.solve(case, settings={"problem.target": target})
    assert_allclose(solution.eigenvalues, nearest(values, 12, target), rtol=1e-9)


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("scale", [1e-9, 1e7])
def test_the_result_does_not_depend_on_the_scale(scale, hodge):
    def solved(s):
        geometry = {"shape": "sector", "radii": [s, 2 * s], "angle": 1, "height": s}
        return parhodge.solve(eigen(geometry, 2, 6, 1, modes=3, hodge=hodge, solver=FAST)).eigenvalues * s**2

    assert_allclose(solved(scale), solved(1), rtol=1e-8)


@pytest.mark.parametrize("degree", [2, 3, 4])
@pytest.mark.parametrize("hodge", HODGES)
def test_eigenvalue_orders_on_the_ring(hodge, degree):
    exact = sector_eigenvalues([1, 2], np.pi / 4, 4)[3]
    meshes = (8, 16) if hodge == "mass" else (16, 32)
    errors = [
        abs(parhodge.solve(eigen(sector(), degree, n, 1, modes=4, hodge=hodge)).eigenvalues[3] - exact) for n in meshes
    ]
    expected = {"mass": 2 * degree, "l2": 2 * degree - 2, "local": min(2 * degree - 2, 4)}[hodge]
    assert order(errors) == pytest.approx(expected, abs=0.35)


@pytest.mark.parametrize("dense_path", [True, False])
def test_the_local_operator_reports_unphysical_modes_as_such(dense_path, monkeypatch):
    case = eigen(wavy(2, 0.3), 4, 8, 1, modes=40, hodge="local")
    values = spectrum(case)[:40]
    if not dense_path:
        monkeypatch.setattr("parhodge.eigen.choice.dense_eigensolver", lambda *_: False)
    solution = parhodge.solve(case)
    assert np.any(values.imag != 0) and np.any(values.real < 0)
    assert_allclose(np.sort(np.abs(solution.eigenvalues)), np.abs(values), rtol=1e-7)
    assert "complex or negative" in solution.summary["warnings"][0]


def graded_l_mesh(spans, power, thick):
    """Towards the re-entrant corner, which lies at u = 1 and v = 1/2."""
    steps = np.linspace(0, 1, spans + 1) ** power
    across = 1 - steps[::-1]
    along = np.concatenate([across / 2, 0.5 + steps[1:] / 2])
    return {"breaks": [across.tolist(), along.tolist(), *[[0, 0.1, 0.5, 0.9, 1]] * thick]}


@pytest.mark.parametrize("hodge", HODGES)
def test_the_l_shape_approaches_dauges_benchmark(tmp_path, hodge):
    cases = (eigen(l_shape(tmp_path), 4, None, 1, graded_l_mesh(n, 4, False), modes=2, hodge=hodge) for n in (8, 24))
    coarse, fine = (np.abs(parhodge.solve(case).eigenvalues / [1.47562182408, 3.53403136678] - 1) for case in cases)
    assert np.all(fine < coarse / 10)
    assert np.all(fine < (2e-4 if hodge == "local" else 2e-6))


def test_the_thick_l_approaches_dauges_benchmark(tmp_path):
    case = eigen(l_shape(tmp_path, thick=True), 4, None, 1, graded_l_mesh(8, 3, True), modes=2)
    assert_allclose(parhodge.solve(case).eigenvalues, [9.63972384472, 11.3452262252], rtol=1e-4)


def test_a_coarse_start_changes_the_iterations_and_not_the_modes(monkeypatch):
    case = eigen(wavy(2, 0.15), 3, 60, 1, {"interfaces": [[0.31], []]}, modes=4)
    plain = parhodge.solve(case)
    monkeypatch.setattr("parhodge.eigen.coarse_start.LARGE_PROBLEM", 0)
    started = parhodge.solve(case)
    assert_allclose(started.eigenvalues, plain.eigenvalues, rtol=1e-11)
    assert started.summary["iterations"] < plain.summary["iterations"]


def test_a_tensor_permittivity_stretches_the_spectrum():
    """With beta = diag(4, 1) the mode E_x = sin(m pi y) has the eigenvalue (m pi)^2 / 4."""
    values = parhodge.solve(eigen(box(1, 1), 5, 8, 1, modes=4, beta=[[4, 0], [0, 1]])).eigenvalues
    assert_allclose(values / np.pi**2, [0.25, 1, 1, 1.25], rtol=1e-7)


def test_a_very_long_axis():
    for hodge in HODGES:
        values = parhodge.solve(eigen(box(30, 1), 3, [700, 2], 1, modes=3, hodge=hodge)).eigenvalues
        assert_allclose(values, (np.arange(1, 4) * np.pi / 30) ** 2, rtol=1e-7)


def test_a_high_degree_reaches_the_bessel_values():
    case = eigen(sector("pi/2", height=1), 9, [1, 10, 1], 1, modes=20, solver={"tolerance": 1e-5})
    assert_allclose(parhodge.solve(case).eigenvalues, sector_eigenvalues([1, 2], np.pi / 2, 20, 1), rtol=1e-8)


def test_a_mode_is_the_normalised_eigenfunction():
    solution = parhodge.solve(eigen(box(2, 1), 5, 8, 1, modes=1))
    x = np.linspace(0, 2, 9)
    points = np.column_stack([x, 0.3 + 0 * x])
    sign = np.sign(solution.evaluate([1, 0.5])[0, 1])
    assert_close(sign * solution.evaluate(points), np.column_stack([0 * x, np.sin(np.pi * x / 2)]), 1e-6)
    assert_close(sign * solution.derivative(points)[:, 0], np.pi / 2 * np.cos(np.pi * x / 2), 1e-5)


def test_all_modes_can_be_had_and_no_more():
    case = eigen(box(1, 2), 2, 3, 1, modes=15)
    assert_allclose(parhodge.solve(case).eigenvalues, spectrum(case).real, rtol=1e-10)
    with pytest.raises(InputError, match="problem.modes: 16 modes are wanted, but this mesh has only 15"):
        parhodge.solve(case, settings={"problem.modes": 16})


@pytest.mark.parametrize("hodge", HODGES)
def test_too_few_iterations_raise(hodge):
    with pytest.raises(NotConvergedError, match="found 0 of 3 modes"):
        parhodge.solve(eigen(wavy(3, 0.1), 3, 5, 1, modes=3, hodge=hodge, solver=FAST | {"max_iterations": 2}))
