import numpy as np
import pytest

from parhodge.base.errors import InputError
from parhodge.base.formulas import as_coefficient, as_field, time_factor

GRID = [np.array([[0.0], [0.5], [1.0]]), np.array([[2.0, 3.0]])]


@pytest.mark.parametrize(
    "text, terms",
    [
        ("x*y", 1),
        ("x*sin(t)*y/(1 + t)", 1),
        ("-(x*t - y*t) + y/(exp(t)*y**2) + 1", 3),
        ("cos(2*x - 3*t + 1) - 2*sin(t + y)", 4),
        ("exp(-(t - 1)**2 - x**2)", 1),
        ("(x + t)**2", 3),
        ("where(x > 0.2, t*y, x)", 2),
        ("where(t < 1, x*t, y)", 2),
    ],
)
def test_separated_terms_add_up(text, terms):
    field = as_field([text, 0], 2, 1, "current", time=True)
    separated = field.separated()
    assert len(separated) == terms
    assert not any(part.depends_on_time for _, part in separated)
    for t in (0.4, 1.7):
        total = sum(time_factor(factor, t) * part(GRID)[0] for factor, part in separated)
        np.testing.assert_allclose(total, field(GRID, t)[0], atol=1e-14)


@pytest.mark.parametrize(
    "value", ["sin(x*t)", "exp(-(x - t)**2)", "1/(y + t)", "where(x < t, 1, 0)", lambda x, y, t: t]
)
def test_inseparable(value):
    field = as_field(value, 2, 0, "current", time=True)
    assert field.depends_on_time and field.separated() is None


def test_field_that_is_not_finite_names_the_point():
    with pytest.raises(InputError, match=r"^problem.source: .*not finite \(inf\) at \(0.5, 3\)"):
        as_field(["x", "1/(y - 6*x)"], 2, 1, "problem.source")(GRID)


def test_function_gets_its_own_full_arrays():
    def current(x, y, t):
        x += t
        return np.array([x, y])

    first, second = as_field(current, 2, 1, "current", time=True)(GRID, 2.0)
    np.testing.assert_array_equal(first, [[2, 2], [2.5, 2.5], [3, 3]])
    np.testing.assert_array_equal(second, [[2, 3]] * 3)
    assert GRID[0][0, 0] == 0


def test_function_on_as_many_points_as_components():
    square = [np.array([[1.0], [2.0]]), np.array([[3.0, 4.0]])]
    assert as_coefficient(lambda x, y: np.diag([1, 2]), 2, 1, "beta")(square) == [[1, 0], [0, 2]]
    np.testing.assert_array_equal(as_coefficient(lambda x, y: x * y, 2, 1, "beta")(square), [[3, 4], [6, 8]])
    with pytest.raises(InputError, match="2 components"):
        as_field(lambda x, y: x * y, 2, 1, "source")(square)


@pytest.mark.parametrize(
    "function, cause",
    [
        (lambda x, y: 1 / 0, "ZeroDivisionError"),
        (lambda x: x, "TypeError"),
        (lambda x, y: None, "2 components"),
        (lambda x, y: [x, y, x], "2 components"),
        (lambda x, y: [x, y[0]], "shape"),
        (lambda x, y: [x, 1j * y], "real numbers"),
        (lambda x, y: [x, [y, 1]], "real numbers"),
        (lambda x, y: [x, np.log(x)], "not finite"),
    ],
)
def test_faulty_function(function, cause):
    with pytest.raises(InputError, match=f"^problem.source: .*{cause}"):
        as_field(function, 2, 1, "problem.source")(GRID)


@pytest.mark.parametrize(
    "value, message",
    [
        (-2, "must be positive, but is -2$"),
        (True, "expected a number"),
        ("0.75 - x", r"must be positive, but is -0.25 at \(1, 2\)"),
        ("x", r"must be positive, but is 0 at \(0, 2\)"),
        ("1/x", r"must be finite, but is inf at \(0, 2\)"),
        (lambda x, y: np.sqrt(2.5 - y), r"must be finite, but is nan at \(0, 3\)"),
        ([1, 2, 3], "2 x 2 tensor"),
        ([1, -2], "not positive definite$"),
        ([[1, 2], [2, 1]], "not positive definite$"),
        ([[1, "x"], ["x", 1]], r"\[\[1.0, 1.0\], \[1.0, 1.0\]\] is not positive definite at \(1, 2\)"),
        ([[9, "x"], [0, 9]], r"not symmetric at \(0.5, 2\)"),
        ([["1/x", 0], [0, 1]], r"not finite at \(0, 2\)"),
        (lambda x, y: [[1, 0], [0]], "2 components"),
        (lambda x, y: [[1, 0], [0, -y]], "not positive definite"),
    ],
)
def test_faulty_coefficient(value, message):
    with pytest.raises(InputError, match=f"^problem.beta: .*{message}"):
        as_coefficient(value, 2, 1, "problem.beta")(GRID)


def test_definiteness_agrees_with_eigenvalues():
    rng = np.random.default_rng(2)
    verdicts = set()
    for n in rng.integers(2, 7, 200):
        noise = rng.normal(size=(n, n))
        tensor = (noise + noise.T + n * np.eye(n)) * 10.0 ** rng.integers(-100, 100)
        try:
            accepted = as_coefficient(tensor, n, 1, "beta")([0.0] * n) == tensor.tolist()
        except InputError:
            accepted = False
        assert accepted == (np.linalg.eigvalsh(tensor)[0] > 0)
        verdicts.add(accepted)
    assert verdicts == {True, False}


@pytest.mark.parametrize(
    "value, constant, may_jump",
    [
        ("2*3", 6, False),
        (0, 0, False),
        ("where(1 < 2, 3, x)", 3, False),
        ("1 + abs(x) + max(x, y)", None, False),
        ([[2, 0], [0, 2]], None, False),
        ([[2, 0], [0, "2 + sign(x)"]], None, True),
        ("1 + (x > 0)", None, True),
        ("1 + floor(x)", None, True),
        ("4 + atan2(y, x)", None, True),
        (np.hypot, None, True),
    ],
)
def test_what_is_known_before_evaluation(value, constant, may_jump):
    coefficient = as_coefficient(value, 2, 1, "beta")
    assert (coefficient.constant, coefficient.is_zero, coefficient.may_jump) == (constant, constant == 0, may_jump)
