import numpy as np
import pytest

from parhodge.base.formulas import as_field, coordinate_names, evaluate, parse, time_factor
from parhodge.base.formulas.enclosure import enclose, is_plain
from parhodge.base.formulas.operations import FUNCTIONS
from parhodge.base.formulas.samples import NODES

SPECIAL = {"besselj": "besselj(1, 9*x)", "bessely": "bessely(0, 9*x)", "where": "where(x < y, x*y, 2 - x)"}
TEXTS = [
    *(
        SPECIAL.get(name, f"{name}({', '.join(['3*x - y', 'y + 0.1'][:count])})")
        for name, (count, _) in FUNCTIONS.items()
    ),
    *("x/y", "x**y", "x**-2", "(x - y)**3", "x**0.3", "x**40", "x*x - 2*x*y", "-x", "besselj(0.5, 9*x)"),
    *("x < y", "x >= y", "floor(4*x) == 1", "floor(4*x) != 1", "x > 0 and y > 0", "x > 0 or not y > 0"),
    "exp(-((x - 0.3)**2 + y*y)/1e-2)*sin(30*y) + where(hypot(x, y) < 0.4, 1/hypot(x, y), 0)",
]


def formula(text):
    return parse(text, coordinate_names(2), "key")


def grids(low, width, shares):
    x, y = (start + length * shares[:, None] for start, length in zip(low, width))
    return [x[:, None], y[None]]


def enclosure(text, low, width):
    (result,) = enclose([formula(text)], grids(np.array(low)[:, None], np.array(width)[:, None], NODES))
    return result


@pytest.mark.parametrize("text", TEXTS)
def test_bounds_hold_dense_samples_and_shrink_with_the_cell(text):
    generator = np.random.default_rng(1)
    low, width = generator.uniform(-1, 1, (2, 400)), 10 ** generator.uniform(-4, 0.3, (2, 400))
    low[0] = abs(low[0]) if "**y" in text else low[0]
    (result,) = enclose([formula(text)], grids(low, width, NODES))
    (values,) = evaluate([formula(text)], grids(low, width, np.linspace(0, 1, 41)))
    slack = 1e-10 * (1 + np.abs(np.nan_to_num(values)))
    assert not np.any((values < result.range.low - slack) | (values > result.range.high + slack))
    small = (width.max(axis=0) < 1e-2) & np.isfinite(values).all(axis=(0, 1))
    assert np.median(result.range.width[small]) < 0.1
    assert np.median(np.broadcast_to(result.rough, 400)[small]) == 0


@pytest.mark.parametrize(
    "text",
    [
        "exp(-((x - 0.4)/1e-4)**2)",
        "1/cosh(1e4*(x - 0.4))",
        "1e-8/((x - 0.4)**2 + 1e-8)",
        "max(0, 1 - 1e4*abs(x - 0.4))",
        "(1 - (x - 0.4)**2)**1000",
        "(tanh(1e5*(x - 0.4)) - tanh(1e5*(x - 0.401)))/2",
        "x*x - 0.8*x + 0.16 < 1e-8",
    ],
)
def test_a_peak_between_the_samples_is_rough_along_its_own_axis(text):
    result = enclosure(text, [0.0, 0.0], [1.0, 1.0])
    assert np.abs(result.samples).max() < 1e-3
    assert (result.rough > 0.99, result.axes) == (True, 1)


def test_a_switch_on_a_face_is_decided_and_one_inside_is_located():
    assert enclosure("where(x < 0.1 + 0.2, 1, 9)", [0.3, 0.0], [0.1, 1.0]).rough == 0
    assert enclosure("where(y*y < 0.25, 1, 9)", [0.0, 0.4], [1.0, 0.4]).cut == pytest.approx(1.25, abs=1e-9)


def test_only_low_polynomials_are_plain():
    assert is_plain([formula("x*y**3/2 - 1")])
    assert not any(is_plain([formula(text)]) for text in ("1/x", "x**9", "abs(x)", "x < 1"))


@pytest.mark.parametrize("text", ["where(x < 0.5 and 1 < t < 2 and y > 0.2, t*y, x)", "(t < 1.5 and x < 0.5)*y"])
def test_a_switch_in_place_and_time_separates(text):
    field, x = as_field(text, 2, 0, "current", time=True), list(np.random.default_rng(0).random((2, 50)))
    for t in (0.4, 1.2, 1.7, 3):
        total = sum(time_factor(factor, t) * part(x)[0] for factor, part in field.separated())
        np.testing.assert_allclose(total, field(x, t)[0], atol=1e-14)
