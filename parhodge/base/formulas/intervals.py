"""Interval arithmetic: the range of each smooth operation, and how far its argument may move before it surprises.

The ends are arrays. They are not rounded outwards, and an argument outside a function's domain is clipped to it.
"""

from collections.abc import Callable
from functools import reduce
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Entry
from parhodge.base.formulas.operations import LOW_POWERS, OPERATIONS

PHASE = 4.0
"""Over this many radians, or powers of e, a few Gauss points still integrate a wave or an exponential."""
POLE = 2.0
"""They do so too over this many times the distance from a singularity."""
POWER_PHASE = 1.5 * PHASE
"""The same for a high whole power, which falls off faster than the exponential that has its slope at the top."""


class Interval(NamedTuple):
    """A lower and an upper bound, for each cell or for all."""

    low: Entry
    high: Entry

    @property
    def width(self) -> Entry:
        """The distance between the ends, or 0 where that is not a number."""
        with np.errstate(invalid="ignore"):
            return np.fmax(self.high - self.low, 0.0)

    @property
    def largest(self) -> Entry:
        """The largest absolute value in the interval."""
        return np.maximum(-self.low, self.high)

    @property
    def least(self) -> Entry:
        """The least absolute value in the interval."""
        return np.maximum(np.maximum(self.low, -self.high), 0.0)


def times(a: Entry, b: Entry) -> Entry:
    """The product of a and b, in which zero times infinity is zero."""
    product = a * b
    return np.where(product == product, product, 0.0)


def hull(*ends: Entry) -> Interval:
    """The smallest interval that holds all the values."""
    return Interval(reduce(np.minimum, ends), reduce(np.maximum, ends))


def _either(test: Entry, a: Interval, b: tuple[Entry, Entry]) -> Interval:
    return Interval(np.where(test, a.low, b[0]), np.where(test, a.high, b[1]))


def _product(a: Interval, b: Interval) -> Interval:
    return hull(*(times(first, second) for first in a for second in b))


def _reciprocal(a: Interval) -> Interval:
    rises_to_zero = (a.low < 0) & (a.high >= 0)
    holds_zero = (a.low <= 0) & (a.high >= 0)
    ends_at_zero = (a.high == 0) & (a.low < 0)
    return Interval(
        np.where(rises_to_zero, -np.inf, np.divide(1.0, a.high)),
        np.where(holds_zero, np.where(ends_at_zero, 0, np.inf), np.divide(1.0, a.low)),
    )


def _monotone(name: str, start: float = -np.inf, end: float = np.inf) -> Callable[[Interval], Interval]:
    return lambda a: hull(*(OPERATIONS[name](np.clip(value, start, end)) for value in a))


def _reaches(a: Interval, phase: float, period: float) -> Entry:
    return np.floor((a.high - phase) / period) >= np.ceil((a.low - phase) / period)


def _wave(function: Callable[[Entry], Entry], crest: float) -> Callable[[Interval], Interval]:
    def bounds(a: Interval) -> Interval:
        low, high = hull(*map(function, a))
        trough = _reaches(a, crest + np.pi, 2 * np.pi)
        top = _reaches(a, crest, 2 * np.pi)
        return Interval(np.where(trough, -1.0, low), np.where(top, 1.0, high))

    return bounds


def _power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b.low):
        return RANGES["exp"](_product(b, RANGES["log"](a)))
    exponent = float(b.low)
    if exponent < 0:
        return _reciprocal(_power(a, Interval(-exponent, -exponent)))
    ends: Entry
    if exponent % 2 == 0:
        ends = (a.least, a.largest)
    elif exponent % 2 == 1:
        ends = a
    else:
        ends = np.maximum(a, 0.0)
    return Interval(*(np.power(end, exponent) for end in ends))


def _angle(y: Interval, x: Interval) -> Interval:
    corners = hull(*(np.arctan2(b + 0.0, a) for b in y for a in x))
    avoids_branch_cut = (x.low > 0) | (y.low >= 0) | (y.high < 0)
    return _either(avoids_branch_cut, corners, (-np.pi, np.pi))


def _bessel_j(order: Interval, a: Interval) -> Interval:
    """For an order that is whole or at least 1, neither the function nor its slope exceeds 1."""
    if not (order.low >= 1 or order.low % 1 == 0):
        return _cylinder("besselj", order, a)
    low, high = hull(*(OPERATIONS["besselj"](order.low, end) for end in a))
    return Interval(np.maximum(low - a.width / 2, -1.0), np.minimum(high + a.width / 2, 1.0))


def _cylinder(name: str, order: Interval, a: Interval) -> Interval:
    """Monotone up to the order, and past it a wave that decays."""
    low, high = hull(*(OPERATIONS[name](order.low, np.maximum(end, 0.0)) for end in a))
    slack = np.minimum(a.width, 2.0)
    return Interval(low - slack, high + slack)


RANGES: dict[str, Callable[..., Interval]] = {
    "+": lambda a, b: Interval(a.low + b.low, a.high + b.high),
    "-": lambda a, b: Interval(a.low - b.high, a.high - b.low),
    "*": lambda a, b: Interval(a.least**2, a.largest**2) if a is b else _product(a, b),
    "/": lambda a, b: _product(a, _reciprocal(b)),
    "**": _power,
    "negative": lambda a: Interval(-a.high, -a.low),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0.0),
    "tan": lambda a: _either(~_reaches(a, np.pi / 2, np.pi), _monotone("tan")(a), (-np.inf, np.inf)),
    "cosh": lambda a: Interval(np.cosh(a.least), np.cosh(a.largest)),
    "hypot": lambda a, b: Interval(np.hypot(a.least, b.least), np.hypot(a.largest, b.largest)),
    "atan2": _angle,
    "besselj": _bessel_j,
    "bessely": lambda order, a: _cylinder("bessely", order, a),
    "acosh": _monotone("acosh", 1.0),
    **{name: _monotone(name) for name in ("atan", "sinh", "tanh", "asinh", "exp")},
    **{name: _monotone(name, 0.0) for name in ("log", "log10", "sqrt")},
    **{name: _monotone(name, -1.0, 1.0) for name in ("asin", "acos", "atanh")},
}


def bounds(operation: str, *arguments: Interval) -> Interval:
    """The range of an operation over the ranges of its arguments. An end that is not known is infinite."""
    low, high = RANGES[operation](*arguments)
    return Interval(np.where(low == low, low, -np.inf), np.where(high == high, high, np.inf))


def _from(a: Interval, point: Entry) -> Entry:
    return Interval(a.low - point, a.high - point).least


def _power_reaches(a: Interval, b: Interval) -> list[Entry]:
    base = POLE * a.least / np.maximum(b.largest / 2, 1.0)
    if np.ndim(b.low):
        return [base, PHASE / bounds("log", a).largest]
    is_polynomial = b.low > 0 and b.low % 1 == 0
    if not is_polynomial:
        return [base, np.inf]
    if b.low <= max(LOW_POWERS):
        return [np.inf, np.inf]
    return [POWER_PHASE * a.largest / b.low, np.inf]


REACHES: dict[str, Callable[..., list[Entry]]] = {
    "/": lambda a, b: [np.inf, POLE * b.least],
    "**": _power_reaches,
    "tan": lambda a: [POLE * _from(a, np.pi * (np.floor((a.low + a.high) / (2 * np.pi)) + 0.5))],
    "tanh": lambda a: [np.minimum(POLE * np.hypot(a.least, 1.0), PHASE)],
    "besselj": lambda order, a: [np.inf, np.minimum(PHASE, POLE * a.least) if order.low % 1 else PHASE],
    "bessely": lambda order, a: [np.inf, np.minimum(PHASE, POLE * a.least)],
    **dict.fromkeys(("sin", "cos", "exp", "sinh", "cosh"), lambda a: [PHASE]),
    **dict.fromkeys(("log", "log10", "sqrt"), lambda a: [POLE * a.least]),
    **dict.fromkeys(("atan", "asinh"), lambda a: [POLE * np.hypot(a.least, 1.0)]),
    **dict.fromkeys(("asin", "acos", "atanh", "acosh"), lambda a: [POLE * np.minimum(_from(a, 1), _from(a, -1))]),
    **dict.fromkeys(("hypot", "atan2"), lambda a, b: [POLE * np.hypot(a.least, b.least)] * 2),
}
"""Per argument, by how much it may change across a cell while the result stays close to a polynomial."""
