"""What each operation of a formula computes. Truth values are the floats 0 and 1, so they add like numbers."""

from collections.abc import Callable

import numpy as np

from parhodge.base.arrays import Entry

Operation = Callable[..., Entry]


LOW_POWERS = (2, 3, 4)
"""Exponents for which products are several times faster than pow, and which the samples of a cell still follow."""


def _as_number(test: Operation) -> Operation:
    return lambda *arguments: test(*arguments).astype(float)


def _bessel(name: str) -> Operation:
    def function(order: float, x: Entry) -> Entry:
        from scipy import special  # slow to import, and few formulas need it

        return getattr(special, name)(order, x)

    return function


def _power(base: Entry, exponent: Entry) -> Entry:
    if not (isinstance(exponent, float) and exponent in LOW_POWERS):
        return np.power(base, exponent)
    square = np.square(base)
    if exponent == 2:
        return square
    if exponent == 3:
        return square * base
    return square * square


FUNCTIONS: dict[str, tuple[int, Operation]] = {
    "sin": (1, np.sin),
    "cos": (1, np.cos),
    "tan": (1, np.tan),
    "asin": (1, np.arcsin),
    "acos": (1, np.arccos),
    "atan": (1, np.arctan),
    "sinh": (1, np.sinh),
    "cosh": (1, np.cosh),
    "tanh": (1, np.tanh),
    "asinh": (1, np.arcsinh),
    "acosh": (1, np.arccosh),
    "atanh": (1, np.arctanh),
    "exp": (1, np.exp),
    "log": (1, np.log),
    "log10": (1, np.log10),
    "sqrt": (1, np.sqrt),
    "abs": (1, np.abs),
    "sign": (1, np.sign),
    "floor": (1, np.floor),
    "ceil": (1, np.ceil),
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "atan2": (2, np.arctan2),
    "hypot": (2, np.hypot),
    "besselj": (2, _bessel("jv")),
    "bessely": (2, _bessel("yv")),
    "where": (3, np.where),
}
"""The functions that a formula may call, each with its number of arguments."""

TESTS: dict[str, Operation] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
}

OPERATIONS: dict[str, Operation] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": _power,
    "negative": np.negative,
    **{name: _as_number(test) for name, test in TESTS.items()},
    **{name: function for name, (_, function) in FUNCTIONS.items()},
}

PIECEWISE_CONSTANT = frozenset({*TESTS, "sign", "floor", "ceil"})
DISCONTINUOUS = PIECEWISE_CONSTANT | {"where", "atan2"}
