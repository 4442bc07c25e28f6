import numpy as np
import pytest
from cases import HODGES, assert_close, box, dense, eigen, l_shape, order, sector, wavy
from numpy.testing import assert_allclose

import parhodge
from drivers.spectra import box_eigenvalues, sector_eigenvalues
from parhodge import InputError, NotConvergedError
from parhodge.discrete.kernels.mass import CompiledMass
from parhodge.solvers.eigen.deflated_pencil import DeflatedPencil
from parhodge.solvers.eigen.lowest_modes import LowestModes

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


@pytest.fixture
def no_exact_start(monkeypatch):
    """Boxes and sectors would otherwise leave Davidson's method nothing to do."""
    monkeypatch.setattr("parhodge.solvers.preconditioners.fast_diagonalisation.LONGEST_LINE", 0)


@pytest.mark.parametrize(("hodge", "preconditioner"), [*((hodge, "fast") for hodge in HODGES), ("mass", "direct")])
def test_the_cube_has_the_right_multiplicities_for_every_count(hodge, preconditioner, no_exact_start):
    case = eigen(box(1, 1, 1), 3, 5, 1, hodge=hodge, solver={"preconditioner": preconditioner, "tolerance": 1e-7})
    exact = box_eigenvalues([1, 1, 1], 20)
    for modes in range(1, 21) if hodge == "mass" else (1, 4, 7, 11, 12, 20):
        values = parhodge.solve(case, settings={"problem.modes": modes}).eigenvalues
        assert_allclose(values, exact[:modes], rtol=0.03)  # distinct eigenvalues are 20 % apart
        assert_allclose(np.diff(values)[np.diff(exact[:modes]) < 1e-9], 0, atol=1e-5)


def test_a_copy_that_the_first_search_cannot_see_is_found(monkeypatch, no_exact_start):
    """The modes that are left are all true ones, so only the probe can tell."""
    case = eigen(box(1, 1, 1), 2, 4, 1, solver=FAST, modes=5)
    wanted, extend, calls = nearest(spectrum(case), 5), LowestModes._extend, []

    def first_without_the_lowest(self, known, count, *rest):
        calls.append(count)
        skip = int(len(calls) == 1)
        values, rows = extend(self, known, count + skip, *rest)
        return values[skip:], rows[skip:]

    monkeypatch.setattr(LowestModes, "_extend", first_without_the_lowest)
    assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)
    assert len(calls) > 2


def test_a_null_space_that_starts_among_the_wanted_modes_is_moved_up(monkeypatch, no_exact_start):
    case = eigen(sector(), 3, 12, 1, solver=FAST, modes=8)
    wanted, start = nearest(spectrum(case), 8), DeflatedPencil.__init__
    monkeypatch.setattr(
        DeflatedPencil, "__init__", lambda self, preconditioner, top, settled: start(self, preconditioner, top / 50)
    )
    assert_allclose(parhodge.solve(case).eigenvalues, wanted, rtol=1e-10)


def test_an_iteration_takes_three_calls_of_the_kernel(monkeypatch):
    calls, apply = [], CompiledMass.apply
    monkeypatch.setattr(CompiledMass, "apply", lambda *arguments: calls.append(1) or apply(*arguments))
    counts = []
    for tolerance in (1e-4, 1e-10):
        summary = parhodge.solve(eigen(wavy(3, 0.05), 3, 5, 1, solver=FAST | {"tolerance": tolerance}, modes=3)).summary
        counts.append([len(calls), summary["iterations"]])
        calls.clear()
    more_calls, more_iterations = np.subtract(*counts[::-1])
    assert more_iterations > 20 and more_calls <= 3 * more_iterations


@pytest.mark.parametrize(
    ("case", "exact"),
    [
        (eigen(sector(height=1), 3, [3, 5, 2], 1, None, ["wmax", "vmin"], FAST, modes=30), True),
        (
            eigen(box(1, 2), 3, 12, 0, {"interfaces": [[], [0.5]]}, ["umin", "umax"], FAST, beta="where(y < 1, 9, 1)"),
            True,
        ),
        (eigen(box(1, 2, 1), 2, 5, 2, solver=FAST, gamma="1 + x"), True),
        (
            eigen(box(1, 1), 3, 12, 1, {"interfaces": [[0.5]] * 2}, (), FAST, beta="1 + 3*((x < 0.5) == (y < 0.5))"),
            False,
        ),
    ],
    ids=["sector", "layers", "2-forms", "checkerboard"],
)
def test_weights_that_vary_along_one_axis_give_the_modes_without_iteration(case, exact):
    solution = parhodge.solve(case, settings={"solver.tolerance": 1e-6})
    assert_allclose(solution.eigenvalues, nearest(spectrum(case), len(solution.eigenvalues)), rtol=1e-9)
    assert (max(solution.summary["residuals"]) < 1e-10) == exact


@pytest.mark.parametrize("preconditioner", ["auto", "fast", "direct"])
def test_a_mode_far_below_every_estimate_is_not_missed(preconditioner):
    """A weak spring between two heavy halves."""
    mesh, walls = {"interfaces": [[0.45, 0.55], []]}, ["umin", "umax", "vmin", "vmax"]
    case = eigen(box(1, 1), 3, 14, 0, mesh, walls, {"preconditioner": preconditioner, "tolerance": 1e-6}, modes=1)
    case["problem"]["gamma"] = "where(0.45 < x < 0.55, 1e-5*(1 + y), 1)"
    assert parhodge.solve(case).eigenvalues == pytest.approx(nearest(spectrum(case), 1), rel=1e-6)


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
def test_iterative_solvers_skip_the_null_space_and_agree_with_lapack(walls, hodge, preconditioner, monkeypatch):
    monkeypatch.setattr("parhodge.solvers.eigen.choice.dense_eigensolver", lambda *_: False)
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
def test_many_modes_come_in_batches_without_a_gap(hodge, no_exact_start):
    case = eigen(box(1, 1, 1), 2, 6, 1, solver=FAST, modes=55, hodge=hodge)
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
        monkeypatch.setattr("parhodge.solvers.eigen.choice.dense_eigensolver", lambda *_: False)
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
    case = eigen(wavy(2, 0.15), 3, 60, 1, {"interfaces": [[0.31], []]}, solver=FAST, modes=4)
    monkeypatch.setattr("parhodge.discrete.mesh.coarse.LARGE_PROBLEM", np.inf)
    plain = parhodge.solve(case)
    monkeypatch.setattr("parhodge.discrete.mesh.coarse.LARGE_PROBLEM", 0)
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
