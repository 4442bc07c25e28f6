import copy
import math
import pickle
import random
import time
import warnings

import numpy as np
import pytest

from parhodge.base.errors import InputError
from parhodge.base.formulas import differentiate, evaluate, parse
from parhodge.base.formulas.parser import MAX_CHAIN, MAX_LENGTH, MAX_NESTING
from parhodge.base.formulas.tree import bottom_up

XY = {"x": 0, "y": 1}


def read(text):
    return parse(text, XY, "problem.beta")


@pytest.mark.parametrize(
    "text, expected",
    [
        ("-x**2", -0.09),
        ("2**-x**2", 2**-0.09),
        ("x - y - 1", -2.7),
        ("x / y / 2", 0.075),
        ("1.5D+01*x + 2d-1 + .5D0 + 1.D1", 15.2),
        ("  x +\n\t y ", 2.3),
        ("2\N{MULTIPLICATION SIGN}\N{GREEK SMALL LETTER PI} \N{MINUS SIGN} x", 2 * math.pi - 0.3),
        ("0 < x < y <= 2", 1),
        ("0 < y < x", 0),
        ("(x > 0) + (y > 0) - -(x != y)", 3),
        ("x > 1 or not y == 3 and x", 1),
        ("where(x > 1, log(-x), y)", 2),
        ("where(1 > 2, x, y) + where(2 > 1, x, y)", 2.3),
        ("min(y, 1, x) + max(x, y)", 2.3),
        ("floor(-x) + ceil(x)*sign(y)*4", 3),
        ("ln(y) + arctan2(x, y)", math.log(2) + math.atan2(0.3, 2)),
        ("besselj(0.5, y)", math.sin(2) / math.sqrt(math.pi)),
    ],
)
def test_value(text, expected):
    (value,) = evaluate([read(text)], [0.3, 2])
    assert type(value) is float
    assert value == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    "text, cause",
    [
        ("", "empty"),
        ("x^2", r"\*\*"),
        ("2x", r"product needs \*"),
        ("2(x + 1)", r"product needs \*"),
        ("x(y + 1)", r"product needs \*"),
        ("1,5", "decimals take a point"),
        ("z", "unknown name 'z'.*x, y, pi"),
        ("Sqrt(x)", "did you mean 'sqrt'"),
        ("sin", "no arguments"),
        ("sin(x, y)", "takes 1 argument"),
        ("max(x)", "takes 2 arguments"),
        ("besselj(x, y)", "order"),
        ("x if y else 1", "where"),
        ("(x", "never closed"),
        ("x/0", "division by zero"),
        ("x + sqrt(-1)", "'sqrt.-1.' is not finite"),
        ("1e999", "not finite"),
        ("9" * 400, "not finite"),
        ("9**9**9", "exponent"),
        ("(9**999)**999", "not finite"),
        ("open(x)", "unknown function"),
        ("__import__('os')", "not allowed"),
        ("x.real", "not allowed"),
        ("x[0]", "not allowed"),
        ("lambda: 1", "not allowed"),
        ("sin(x=1)", "not allowed"),
        ("sin(*x)", "not allowed"),
        ("x // 2", "not allowed"),
        ("x is y", "not allowed"),
        ("True", "not allowed"),
        ("2j", "not allowed"),
        ("x\0", "not allowed"),
        ("x" + " " * MAX_LENGTH, "limit"),
        ("sin(" * (MAX_NESTING + 1) + "x" + ")" * (MAX_NESTING + 1), "nesting"),
        ("(" * 4000 + "x" + ")" * 4000, "nesting"),
        ("-" * 9000 + "x", "nesting"),
        ("x**" * 3000 + "x", "nesting"),
        ("x+" * (MAX_CHAIN + 1) + "x", "in a row"),
        ("x+" * 4900 + "x", "in a row"),
    ],
    ids=lambda text: repr(text[:20]),
)
def test_refusal_is_quick_short_and_names_the_cause(text, cause):
    start = time.process_time()
    with pytest.raises(InputError, match=f"^problem.beta: .*{cause}") as refusal:
        read(text)
    assert time.process_time() - start < 1
    assert len(str(refusal.value)) < 400


def test_results_keep_the_smallest_shape_and_stay_silent():
    x, y = np.array([[-1.0], [0.0], [4.0]]), np.array([[1.0, 2.0]])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        root, ratio, two, reused = evaluate([read(t) for t in ("sqrt(x)", "y/x", "1 + 1", "sqrt(x)*y")], [x, y])
        assert evaluate([read("1/x")], [0.0, 0.0]) == [math.inf]
    np.testing.assert_array_equal(root, [[np.nan], [0], [2]])
    np.testing.assert_array_equal(ratio, [[-1, -2], [np.inf, np.inf], [0.25, 0.5]])
    np.testing.assert_array_equal(reused[2], [2, 4])
    assert type(two) is float and two == 2


def test_arithmetic_shares_and_simplifies():
    x, y = read("x"), read("y")
    assert np.float64(2) * x**2 - 1 / -y is read("2*x**2 - 1/-y")
    assert (0 * x + 1 * y - 0) ** 1 / 1 is y
    assert (x - x).constant == 0 and x.constant is None
    formula = read("sin(x)*y")
    assert pickle.loads(pickle.dumps(formula)) is formula is copy.deepcopy(formula)


@pytest.mark.parametrize(
    "text, second",
    [
        ("*".join(["(1+x/1e3)"] * MAX_CHAIN), 0.999),
        ("sin(" * (MAX_NESTING - 1) + "x*x" + ")" * (MAX_NESTING - 1), 2),
    ],
    ids=["long", "deep"],
)
def test_derivatives_at_the_limits(text, second):
    formula = read(text)
    derivative = differentiate(differentiate(formula, 0), 0)
    assert len(bottom_up([derivative])) < 20 * len(bottom_up([formula]))
    assert evaluate([derivative], [0.0]) == pytest.approx([second], rel=1e-12)


def test_mutated_formulas_give_a_value_or_a_refusal():
    rng = random.Random(1)
    seeds = ["where(0 < x <= 1 and y > 0, sin(pi*x)**2, 1.0D+00)", "max(x, y)/hypot(1, x) - besselj(1, 2*y)"]
    pieces = [*"()*/+-,.<=!^'\\ 0189xyejD_\0é", "**", "not ", " if ", "1e308", "9**9", "exp(", ""]
    accepted = 0
    for _ in range(3000):
        text = rng.choice(seeds)
        for _ in range(rng.randint(1, 2)):
            at = rng.randrange(len(text))
            text = text[:at] + rng.choice(pieces) + text[at + rng.randint(0, 2) :]
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                formula = read(text)
            except InputError as error:
                assert str(error).startswith("problem.beta: ")
                continue
            values = evaluate([formula, differentiate(formula, 0)], [np.linspace(-1, 1, 3), 0.5])
        assert all(np.asarray(value).dtype == float for value in values)
        accepted += 1
    assert 100 < accepted < 2900
