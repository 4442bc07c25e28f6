from math import comb

import numpy as np
import pytest
import sympy

from parhodge.base.errors import InputError
from parhodge.base.formulas import (
    as_coefficient,
    as_field,
    derived_source,
    differentiate,
    evaluate,
    exterior_derivative,
    parse,
    time_derivative,
)

X = x, y, z, w = sympy.symbols("x1:5", real=True)
POINT = [0.3, 0.7, 0.45, 0.2]
NAMES = {str(symbol): symbol for symbol in X} | {
    "log10": lambda a: sympy.log(a, 10),
    "hypot": lambda a, b: sympy.sqrt(a**2 + b**2),
    "where": lambda test, a, b: sympy.Piecewise((a, test), (b, True)),
    "min": lambda a, b: sympy.Piecewise((a, a < b), (b, True)),
    "max": lambda a, b: sympy.Piecewise((a, a > b), (b, True)),
}
UNARY = ["sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh", "asinh", "atanh", "exp", "log", "log10"]
BINARY = ["atan2", "hypot", "min", "max"]


def at_point(expressions):
    return [float(sympy.sympify(e).xreplace(dict(zip(X, POINT)))) for e in expressions]


@pytest.mark.parametrize(
    "text",
    [f"{name}(x1*x2 + x1**2)" for name in UNARY]
    + [f"{name}(x1*x2, x2 - x1**2)" for name in BINARY]
    + ["acosh(2 + x1*x2)", "sqrt(x1 + x2**3)", "abs(x1 - 2)*x2**4", "-x1/(x2 + x1)", "x1**x2", "2**(x1*x2)"]
    + ["(x1 - x2)**3", "(x1*x2)**x1", "besselj(0, 3*x1*x2)", "bessely(2, x1 + x2)", "where(x1 > x2, x1, x1**2*x2)"],
)
def test_two_derivatives_agree_with_sympy(text):
    formula, exact = parse(text, {"x1": 0, "x2": 1}, "key"), sympy.sympify(text, NAMES)
    slope = differentiate(formula, 0)
    ours = evaluate([formula, slope, differentiate(slope, 0), differentiate(slope, 1)], POINT)
    theirs = at_point([exact, exact.diff(x), exact.diff(x, 2), exact.diff(x, y)])
    assert ours == pytest.approx(theirs, rel=1e-12, abs=1e-14)


def test_steps_have_no_slope_and_powers_are_smooth_at_zero():
    formula = parse("floor(x) + ceil(x) + sign(x) + (x > 1) + x**2 + x**3", {"x": 0}, "key")
    assert evaluate([differentiate(differentiate(formula, 0), 0)], [0.0]) == [2]


def grad(u):
    return sympy.Matrix([u[0].diff(a) for a in X[:3]])


def curl(u):
    return sympy.Matrix([u[2].diff(y) - u[1].diff(z), u[0].diff(z) - u[2].diff(x), u[1].diff(x) - u[0].diff(y)])


def div(u):
    return sympy.Matrix([sum(c.diff(a) for c, a in zip(u, X))])


def texts(matrix):
    return [[str(entry) for entry in row] for row in matrix.tolist()]


@pytest.mark.parametrize("k, d, delta", [(0, grad, lambda u: -div(u)), (1, curl, curl), (2, div, lambda u: -grad(u))])
def test_vector_calculus_with_tensors(k, d, delta):
    u = sympy.Matrix([x * y**2 * z**3, sympy.sin(x * z) * y, x**3 * y + y**2 * z**2][: comb(3, k)])
    tensor = sympy.Matrix([[3 + x, y, x * z], [y, 4, z], [x * z, z, 5 + y]])
    gamma, beta = tensor[: comb(3, k + 1), : comb(3, k + 1)], tensor[: len(u), : len(u)] * 2
    field = as_field([str(c) for c in u], 3, k, "exact")
    source = derived_source(
        field, as_coefficient(texts(gamma), 3, k + 1, "gamma"), as_coefficient(texts(beta), 3, k, "beta"), 3, k
    )
    assert exterior_derivative(field, 3, k)(POINT[:3]) == pytest.approx(at_point(d(u)), rel=1e-13)
    assert source(POINT[:3]) == pytest.approx(at_point(delta(gamma * d(u)) + beta * u), rel=1e-13)


@pytest.mark.parametrize("n, k", [(n, k) for n in (1, 2, 3, 4) for k in range(n + 1)])
def test_exact_forms_are_closed_and_plane_waves_are_eigenfields(n, k):
    wave = "sin(" + " + ".join(f"{a + 1}*x{a + 1}" for a in range(n)) + ")"
    u = as_field([f"sqrt({c + 2})*{wave}" for c in range(comb(n, k))], n, k, "exact")
    one, zero, point = as_coefficient(1, n, k + 1, "gamma"), as_coefficient(0, n, k, "beta"), POINT[:n]
    twice = exterior_derivative(exterior_derivative(u, n, k), n, k + 1)
    assert twice(point) == pytest.approx([0] * comb(n, k + 2), abs=1e-12)
    # f = delta d u has no divergence, so delta d acts on it as the Laplacian does.
    f = derived_source(u, one, zero, n, k)
    squared = sum((a + 1) ** 2 for a in range(n))
    assert derived_source(f, one, zero, n, k)(point) == pytest.approx([squared * c for c in f(point)], abs=1e-9)
    assert any(f(point)) == (k < n)


def test_time_derivative():
    field = time_derivative(as_field(["x*t**2", "y"], 2, 1, "exact", time=True), 2)
    assert field([np.float64(2), 5.0], 3.0) == [12, 0]


def test_functions_cannot_be_differentiated():
    gamma, beta = as_coefficient(lambda x: x, 1, 1, "problem.gamma"), as_coefficient(0, 1, 0, "problem.beta")
    with pytest.raises(InputError, match="^problem.gamma: .*formula"):
        derived_source(as_field("x", 1, 0, "problem.exact"), gamma, beta, 1, 0)
