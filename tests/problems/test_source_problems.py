import numpy as np
import pytest
from cases import HODGES, assert_close, box, order, sector, source, wavy

import parhodge
from parhodge import InputError, NotConvergedError

SCALAR = "exp(x)*sin(2*y) + x*y"
VECTOR_2D = ["exp(x)*sin(2*y)", "cos(x + y)"]
VECTOR_3D = ["exp(x)*sin(2*y)*z", "cos(x + z)", "sin(x*y)"]
TENSOR_2D = [["2 + x", "0.5*y"], ["0.5*y", 1]]
TENSOR_3D = [["2 + x", 0.3, "0.2*z"], [0.3, 1, 0.1], ["0.2*z", 0.1, 1.5]]
LOAD_3D = ["sin(pi*z)*y", "cos(x)*z", "x*y + 1"]
POINTS = np.random.default_rng(0).uniform(0.05, 0.95, (12, 3))


def error(case, norm="hd"):
    return parhodge.solve(case).summary["errors"][norm]


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("degree", [2, 3, 4])
def test_orders_with_zero_boundary_data(degree, hodge):
    exact = "sin(pi*x)*sin(pi*y)"
    errors = [error(source(wavy(2, 0.1), degree, spans, 0, exact=exact, hodge=hodge)) for spans in (24, 48)]
    assert order(errors) > (degree if hodge == "mass" else degree - 1) - 0.15


MANUFACTURED = {
    "essential scalar": (sector(), 0, (), {"exact": SCALAR}),
    "mixed scalar, tensor": (sector(), 0, ("umax", "vmin"), {"exact": SCALAR, "gamma": TENSOR_2D}),
    "mixed Maxwell, tensor": (sector(), 1, ("umin", "vmax"), {"exact": VECTOR_2D, "gamma": "1 + x", "beta": TENSOR_2D}),
    "left-handed": ({"map": ["v + 0.2*u*v", "u"]}, 1, ("vmax",), {"exact": VECTOR_2D, "beta": 1}),
    "top forms": (sector(), 2, (), {"exact": SCALAR, "beta": "1 + y"}),
    "3D Maxwell": (sector(height=1), 1, ("wmax", "umin"), {"exact": VECTOR_3D, "gamma": TENSOR_3D, "beta": TENSOR_3D}),
    "3D grad-div": (sector(height=1), 2, ("vmax",), {"exact": VECTOR_3D, "beta": TENSOR_3D}),
}


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("name", MANUFACTURED)
def test_orders_with_boundary_data_and_tensors(name, hodge):
    geometry, form, natural, data = MANUFACTURED[name]
    meshes = (6, 12) if "height" in geometry else (12, 24)
    errors = [error(source(geometry, 3, spans, form, natural=natural, hodge=hodge, **data)) for spans in meshes]
    assert order(errors) > (3 if hodge == "mass" else 2) - 0.2


@pytest.mark.parametrize("load", ["moments", "projected"])
@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("form", [0, 1, 2, 3])
def test_polynomials_of_the_dual_degree_are_reproduced(form, hodge, load):
    """On an affine map their stars lie in the dual space, so any projector onto it must return them."""
    geometry = {"map": ["u + 0.3*v", "2*v + 0.1*w", "w - 0.2*u"]}
    exact = "1 + x*y - z*z" if form in (0, 3) else ["x*y + z", "1 - x*x", "y*z + x"]
    mesh = {"breaks": [[0, 0.3, 1], [0, 0.5, 0.6, 1], [0, 1]]}
    case = source(
        geometry, 4, None, form, mesh, exact=exact, beta=2, hodge=hodge, load=load, solver={"tolerance": 1e-12}
    )
    assert error(case) < 1e-8


@pytest.mark.parametrize("hodge", HODGES)
def test_a_projected_load_solves_with_the_projection_of_the_source(hodge):
    """The source is a primal spline here, so the load must be K H times its coefficients."""
    bubble = "x*(1 - x)*y*(1 - y)"
    case = source(box(1, 1), 2, 3, 0, source=bubble, beta=1, hodge=hodge, load="projected")
    with parhodge.Operators(case) as operators:
        exact = operators.vector(parhodge.solve(source(box(1, 1), 2, 3, 0, exact=bubble)))
        solution, left, right = operators.vector(parhodge.solve(case)), operators.moments(0, 0), operators.moments(0, 0)
        operators.untested().mult(solution, left)
        operators.hodge(0).mult(exact, right)
        assert_close(left.array_r, right.array_r, 1e-8)


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize(
    "setting", [{"solver.equation": "untested"}, {"solver.operator": "assembled"}, {"solver.preconditioner": "direct"}]
)
@pytest.mark.parametrize(("natural", "beta"), [((), 1), (("umax",), 1), ((), 0)])
def test_every_path_gives_the_same_solution(natural, beta, setting, hodge):
    case = source(wavy(3, 0.05), 2, 3, 1, natural=natural, exact=VECTOR_3D, beta=beta, hodge=hodge)
    assert_close(parhodge.solve(case, settings=setting).evaluate(POINTS), parhodge.solve(case).evaluate(POINTS), 1e-7)


def test_face_values_equal_those_taken_from_the_exact_solution():
    """On the outer arc the normal is (x, y)/2."""
    derived = source(sector(), 3, 6, 0, natural=["umax"], exact="x*x*y", gamma=2)
    given = source(sector(), 3, 6, 0, natural=["umax"], source="-4*y", gamma=2)
    given["boundary"]["values"] = {"umin": "x*x*y", "vmax": "x*x*y", "umax": "3*x*x*y"}
    points = [[1.2, 0.3], [1.9, 0.1]]
    assert_close(parhodge.solve(given).evaluate(points), parhodge.solve(derived).evaluate(points), 1e-9)


def test_natural_maxwell_data_is_curl_cross_normal():
    case = source(box(1, 1, 1), 2, 2, 1, natural=["wmax"], source=["z", 0, 0], beta=1)
    case["boundary"]["values"] = {"wmax": [1, 0, 0]} | {face: ["z", 0, 0] for face in ("vmin", "vmax")}
    assert_close(parhodge.solve(case).evaluate(POINTS), POINTS[:, 2:] * [1, 0, 0], 1e-9)


@pytest.mark.parametrize("hodge", HODGES)
def test_layers_are_exact_with_an_interface(hodge):
    exact = "where(x < 0.4, 10*x, 3.6 + x)"
    case = source(
        box(1, 1), 3, 4, 0, {"interfaces": [[0.4], []]}, exact=exact, gamma="where(x < 0.4, 1, 10)", hodge=hodge
    )
    summary = parhodge.solve(case).summary
    assert summary["errors"]["hd"] < 1e-8
    assert summary["warnings"] == []


@pytest.mark.parametrize(
    ("gamma", "expected"),
    [
        ("where(x < 0.4, 1, 10)", "jumps inside a knot span near the point (0.4,"),
        (lambda x, y: 1 + (y > 0.61), "jumps inside a knot span"),
        ("where(x < 0.5, 1, 10)", "jumps across a knot where the splines are smooth"),
        ("where(x < 0.4, 1, 0.6 + x)", None),
        (lambda x, y: 2 + np.tanh(200 * (x - 0.4)), None),
    ],
)
def test_a_jump_that_the_mesh_does_not_follow_is_reported(gamma, expected):
    warnings = parhodge.solve(source(box(1, 1), 2, 4, 0, source=1, gamma=gamma)).summary["warnings"]
    assert [expected in warning for warning in warnings] == ([True] if expected else [])


def test_callables_equal_formulas():
    formulas = source(wavy(2, 0.1), 3, 5, 1, source=["y", "x*x"], gamma="1 + x", beta=[["2 + y", 0.1], [0.1, 1]])
    functions = {
        "problem.source": lambda x, y: [y, x * x],
        "problem.gamma": lambda x, y: 1 + x,
        "problem.beta": lambda x, y: [[2 + y, 0.1], [0.1, 1]],
    }
    got, wanted = parhodge.solve(formulas, settings=functions), parhodge.solve(formulas)
    assert_close(got.evaluate(POINTS[:, :2]), wanted.evaluate(POINTS[:, :2]), 1e-12)


ALL_FACES = ("umin", "umax", "vmin", "vmax")
SINGULAR = {
    "Coulomb": (wavy(2, 0.1), 1, (), {"exact": ["cos(pi*x)*sin(pi*y)", "-sin(pi*x)*cos(pi*y)"]}),
    "Coulomb, given": (
        wavy(2, 0.1),
        1,
        (),
        {
            "exact": ["cos(pi*x)*sin(pi*y)", "-sin(pi*x)*cos(pi*y)"],
            "source": ["2*pi**2*cos(pi*x)*sin(pi*y)", "-2*pi**2*sin(pi*x)*cos(pi*y)"],
        },
    ),
    "Coulomb, lifted": (sector(), 1, (), {"exact": ["y*y", "sin(x)"]}),
    "harmonic": (wavy(2, 0.1), 1, ("umin", "umax"), {"exact": ["sin(pi*x)*sin(pi*y)", "cos(pi*x)*cos(pi*y)"]}),
    "Neumann": (wavy(2, 0.1), 0, ALL_FACES, {"exact": "x*x - y*y + cos(pi*x)"}),
    "2-forms": (box(1, 1, 1), 2, (), {"exact": ["sin(pi*x)*cos(pi*y)", "cos(pi*x)*sin(pi*y)", 0]}),
}


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_problem_gets_the_solution_that_is_orthogonal_to_the_kernel(name, hodge):
    geometry, form, natural, data = SINGULAR[name]
    meshes = (4, 8) if form == 2 else (12, 24)
    errors = [error(source(geometry, 3, spans, form, natural=natural, hodge=hodge, **data), "l2") for spans in meshes]
    assert errors[-1] < 5e-3
    assert order(errors) > 1.8


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize(
    ("form", "natural", "load", "cause"),
    [
        (1, (), ["x", "y"], "divergence-free"),
        (1, (), ["y + 0.001*x*x", 0], "divergence-free"),
        (1, ("umin", "umax"), [0, 1], "divergence-free"),
        (0, ALL_FACES, "cos(pi*x) + 0.01", "sum to zero"),
    ],
)
def test_incompatible_data_is_refused(form, natural, load, cause, hodge):
    with pytest.raises(InputError, match=f"problem.source: .*incompatible.*{cause}"):
        parhodge.solve(source(wavy(2, 0.1), 3, 8, form, natural=natural, source=load, hodge=hodge))


@pytest.mark.parametrize("hodge", HODGES)
@pytest.mark.parametrize("form", [0, 1, 2, 3])
def test_fast_diagonalisation_is_a_direct_solver_on_a_box(form, hodge):
    mesh = {"breaks": [[0, 0.1, 0.5, 1], [0, 0.5, 1], [0, 0.2, 0.4, 0.9, 1]], "interfaces": [[], [0.5], []]}
    load = LOAD_3D if form in (1, 2) else LOAD_3D[0]
    case = source(
        box(1, 2, 0.5), [3, 2, 4], None, form, mesh, ["umin", "wmin", "wmax"], source=load, beta=3, hodge=hodge
    )
    assert parhodge.solve(case, settings={"solver.tolerance": 1e-8}).summary["iterations"] == 1


@pytest.mark.parametrize("natural", [(), ("umin",), ("umin", "umax")])
@pytest.mark.parametrize(("form", "beta"), [(0, 0), (1, 1), (1, 0), (2, 1)])
def test_a_very_long_axis_is_solved_by_bands(form, beta, natural):
    exact = ["y*(1 - y)*sin(pi*x)", "x*x"] if form == 1 else "sin(pi*x)*y*(1 - y)"
    case = source(box(4, 1), 3, [700, 2], form, natural=natural, exact=exact, beta=beta, solver={"tolerance": 1e-8})
    solution = parhodge.solve(case)
    assert solution.summary["iterations"] <= 3
    if (form, beta) == (1, 0):  # the gauge changes the field, but not its curl
        x, y = POINTS[:, :2].T
        assert_close(solution.derivative(POINTS[:, :2])[:, 0], 2 * x - (1 - 2 * y) * np.sin(np.pi * x), 1e-6)
    else:
        assert solution.summary["errors"]["hd"] < 1e-6


@pytest.mark.parametrize("degree", [2, 3, 4, 5])
@pytest.mark.parametrize(("hodge", "most"), [("mass", 20), ("local", 30)])
def test_iterations_on_the_quarter_ring(hodge, most, degree):
    case = source(
        sector("pi/2", height=1), degree, 8, 1, source=LOAD_3D, beta=1, hodge=hodge, solver={"tolerance": 1e-8}
    )
    assert parhodge.solve(case).summary["iterations"] <= most


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_the_solution_does_not_depend_on_the_scale(scale):
    def solved(s):
        geometry = {"map": [f"{s}*(u + 0.2*u*v)", f"{s}*v"]}
        case = source(geometry, 3, 6, 1, source=[f"y/{s}**3", f"1/{s}**2"], beta=s**-2.0)
        return parhodge.solve(case).evaluate(s * POINTS[:, :2])

    assert_close(solved(scale), solved(1), 1e-8)


def test_an_indefinite_local_operator_is_still_solved():
    errors = [
        error(source(wavy(2, 0.3), 5, spans, 0, exact="sin(pi*x)*sin(pi*y)", hodge="local")) for spans in (32, 64)
    ]
    assert order(errors) > 3.8


@pytest.mark.parametrize(("amplitude", "indefinite"), [(0.3, True), (0.05, False)])
def test_an_indefinite_local_operator_is_reported(amplitude, indefinite):
    warnings = parhodge.solve(source(wavy(2, amplitude), 4, 8, 0, source="x", hodge="local")).summary["warnings"]
    assert ["indefinite" in warning for warning in warnings] == [True] * indefinite


def test_too_few_iterations_raise():
    with pytest.raises(NotConvergedError, match="after 3 iterations"):
        parhodge.solve(source(wavy(2, 0.3), 3, 8, 0, source=1, solver={"max_iterations": 3}))
