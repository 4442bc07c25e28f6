"""Source, eigen and transient problems across interfaces, seams, periods and collapsed faces."""

import numpy as np
import pytest
from cases import HODGES, assert_close, box, dense, eigen, make, order, source
from glued_cases import BALL, BALL_BY_ANGLES, BALL_EIGENVALUES, POLAR_DISK, cut, disk_eigenvalues, five_patch_disk
from numpy.testing import assert_allclose
from scipy import optimize, special

import parhodge
from parhodge.discrete.hodge.explicit import flux_to_field

VECTOR_2D = ["exp(x)*sin(2*y)", "cos(x + y)"]
VECTOR_3D = ["exp(x)*sin(2*y)*z", "cos(x + z)", "sin(x*y)"]
COAX = {"shape": "sector", "radii": [1, 2], "angle": "2*pi", "height": 5}


def disk_error(geometry, degree, spans, hodge, modes=10):
    if hodge != "step":
        values = parhodge.solve(eigen(geometry, degree, spans, 1, modes=modes, hodge=hodge)).eigenvalues
    else:  # the squared frequencies of the explicit scheme
        with parhodge.Operators(eigen(geometry, degree, spans, 1)) as operators:
            inverse_mass = dense(flux_to_field(operators._discrete.hodge(1, None, "l2")))
            stiffness = dense(operators.pencil()[0])
        root = np.linalg.cholesky(inverse_mass)
        assert_close(inverse_mass, inverse_mass.T, 1e-11)
        values = np.linalg.eigvalsh(root.T @ stiffness @ root)
        values = values[values > 1e-4][:modes]
    return np.abs(values / disk_eigenvalues(modes) - 1).max()


@pytest.mark.parametrize(
    ("hodge", "degree", "expected"),
    [("mass", 2, 4), ("mass", 3, 6), *((h, p, q) for h in ("l2", "step") for p, q in ((2, 2.5), (3, 4.2), (4, 6.5)))],
)
def test_orders_on_a_disk_of_five_patches(hodge, degree, expected):
    coarse, fine = (disk_error(five_patch_disk(), degree, spans, hodge) for spans in (8, 12))
    assert np.log(coarse / fine) / np.log(1.5) > expected - 0.35


@pytest.mark.parametrize(("degree", "bound"), [(2, 2.5e-2), (3, 1.5e-3), (4, 1.5e-3)])
def test_the_local_operator_on_a_disk_of_five_patches(degree, bound):
    assert disk_error(five_patch_disk(), degree, 8, "local", modes=6) < bound


@pytest.mark.parametrize(("hodge", "expected"), [("mass", 6), ("l2", 4), ("local", 2.5), ("step", 4)])
def test_every_operator_converges_on_a_collapsed_face(hodge, expected):
    assert order([disk_error(POLAR_DISK, 3, [spans, 2 * spans], hodge) for spans in (6, 12)]) > expected


@pytest.mark.parametrize(("hodge", "tolerance"), [("mass", 1e-3), ("l2", 1e-2), ("local", 3e-2)])
@pytest.mark.parametrize(("geometry", "spans"), [(BALL, 2), (BALL_BY_ANGLES, [3, 5, 8])], ids=["patches", "angles"])
def test_a_ball_has_the_right_modes_and_no_others(geometry, spans, hodge, tolerance):
    values = parhodge.solve(eigen(geometry, 3, spans, 1, modes=8, hodge=hodge, solver={"tolerance": 1e-5})).eigenvalues
    assert_allclose(values, BALL_EIGENVALUES[:8], rtol=3 * tolerance)


@pytest.mark.parametrize("preconditioner", ["auto", "low_order"])
@pytest.mark.parametrize("natural", [(), ("wmin", "wmax")])
def test_a_coaxial_cavity_has_its_tem_mode_and_no_static_field(natural, preconditioner):
    case = eigen(COAX, 3, [2, 8, 4], 1, None, natural, {"preconditioner": preconditioner}, modes=1)
    assert parhodge.solve(case).eigenvalues == pytest.approx([(np.pi / 5) ** 2], rel=1e-4)


@pytest.mark.parametrize("preconditioner", ["auto", "low_order", "fast", "direct"])
def test_periodic_walls_leave_out_both_harmonic_fields(preconditioner):
    case = eigen(box(1, 1.3), 4, 10, 1, solver={"preconditioner": preconditioner}, modes=4)
    values = parhodge.solve(case | {"boundary": {"periodic": [[1, 0], [0, 1.3]]}}).eigenvalues
    assert_allclose(values, np.repeat([(2 * np.pi / 1.3) ** 2, (2 * np.pi) ** 2], 2), rtol=1e-6)


def test_a_dielectric_layer_is_a_patch():
    """E_y = sin(k x) on each side, matched at x = 1/2."""
    case = eigen(cut(["u1", "u2/4"], [2, 1], np.random.default_rng(3)), 5, 3, 1, modes=1)
    case["materials"] = [{"patches": [1], "beta": 9}]
    root = optimize.brentq(lambda k: 3 / np.tan(1.5 * k) + 1 / np.tan(k / 2), 1.1, 2)
    assert parhodge.solve(case).eigenvalues == pytest.approx([root**2], rel=1e-8)


@pytest.mark.parametrize("load", ["moments", "projected"])
@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("form", [0, 1, 2, 3])
def test_polynomials_are_reproduced_round_a_re_entrant_edge(form, hodge, load):
    """One patch touches the walls only along that edge."""
    geometry = cut(["u1", "2*u2", "u3"], [2, 2, 1], np.random.default_rng(form), without=[(1, 1, 0)])
    exact = "1 + x*y - z" if form in (0, 3) else ["x*y + z", "1 - x", "y*z + x"]
    natural = ["x = 0", "y = 0"]
    case = source(
        geometry, 3, 1, form, None, natural, {"tolerance": 1e-12}, exact=exact, beta=2, hodge=hodge, load=load
    )
    assert parhodge.solve(case).summary["errors"]["hd"] < 1e-8


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("geometry", [five_patch_disk(4), POLAR_DISK], ids=["patches", "polar"])
def test_orders_of_a_source_problem_with_boundary_data(geometry, hodge):
    cases = (source(geometry, 3, spans, 1, exact=VECTOR_2D, beta="2 + x", hodge=hodge) for spans in (10, 20))
    assert order([parhodge.solve(case).summary["errors"]["hd"] for case in cases]) > (3 if hodge == "mass" else 2) - 0.3


def test_a_source_is_derived_with_each_patchs_own_material():
    exact = "where(x < 0.5, 10*x, 4.5 + x)"
    case = source({"patches": [{"map": ["u/2", "v"]}, {"map": ["1 - v/2", "u"]}]}, 3, 2, 0, exact=f"{exact} + y*y")
    case["materials"] = [{"patches": [2], "gamma": 10}]
    assert parhodge.solve(case).summary["errors"]["hd"] < 1e-8


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize(
    "setting", [{"solver.equation": "untested"}, {"solver.operator": "assembled"}, {"solver.preconditioner": "direct"}]
)
@pytest.mark.parametrize("beta", [0, 1])
@pytest.mark.parametrize("geometry", [five_patch_disk(5), POLAR_DISK], ids=["patches", "polar"])
def test_every_path_gives_the_same_solution(geometry, beta, setting, hodge):
    case, points = source(geometry, 3, 4, 1, exact=VECTOR_2D, beta=beta, hodge=hodge), [[0.1, 0.2], [-0.6, 0.5]]
    assert_close(parhodge.solve(case, settings=setting).evaluate(points), parhodge.solve(case).evaluate(points), 1e-7)


def test_the_gauge_removes_the_harmonic_field_of_a_ring():
    """(x, y) / r^2 is harmonic between two conductors, so the solution is `exact` without it."""
    ring, swirl = {"shape": "sector", "radii": [1, 2], "angle": "2*pi"}, "(hypot(x, y) - 1)*(hypot(x, y) - 2)"
    case = source(ring, 4, [4, 12], 1, exact=[f"-y*{swirl} + x/(x*x + y*y)", f"x*{swirl} + y/(x*x + y*y)"])
    assert_close(parhodge.solve(case).evaluate([[1.5, 0]]), [[0, -0.375]], 1e-6)


@pytest.mark.parametrize("time_order", [2, 4])
@pytest.mark.parametrize(("geometry", "spans"), [(BALL, 2), (BALL_BY_ANGLES, [2, 2, 3])], ids=["patches", "angles"])
def test_the_step_keeps_energy_and_both_gauss_laws_on_the_ball(geometry, spans, time_order):
    problem = {"initial": VECTOR_3D, "initial_b": ["y", "z", "x"], "end_time": 0.3, "time_order": time_order}
    summary = parhodge.solve(make("transient", geometry, 3, spans, 1, **problem)).summary
    assert summary["steps"] > 5
    assert max(summary["energy_drift"], *summary["gauss_drift"].values()) < 1e-11


@pytest.mark.parametrize(
    ("geometry", "spans"), [(five_patch_disk(6), 4), (POLAR_DISK, [6, 4])], ids=["patches", "polar"]
)
def test_a_standing_wave_in_a_disk(geometry, spans):
    k = special.jn_zeros(1, 1)[0]
    swirl = f"besselj(1, {k}*hypot(x, y))/hypot(x, y)*cos({k}*t)"
    case = make("transient", geometry, 4, spans, 1, exact=[f"-y*{swirl}", f"x*{swirl}"], end_time=0.5, time_order=4)
    assert parhodge.solve(case).summary["errors"]["l2"] < 2e-3


def test_cavity_figures_of_a_pillbox_of_five_patches():
    case = eigen(five_patch_disk(7, height=1) | {"unit": "m"}, 4, 2, 1, modes=1)
    mode = parhodge.solve(case | {"cavity": {"axis": [[0, 0, 0], [0, 0, 1]]}}).summary["cavity"][0]
    root, impedance = special.jn_zeros(0, 1)[0], 376.730313668
    assert mode["g_ohm"] == pytest.approx(impedance * root / 4, rel=1e-3)
    transit = np.sin(root / 2) / (root / 2)
    assert mode["r_over_q_ohm"] == pytest.approx(
        2 * impedance * transit**2 / (np.pi * root * special.j1(root) ** 2), rel=1e-3
    )
