"""The cheapest next mesh that is expected to reach a goal. No MPI here.

Each function has a price. A line's degree is raised, a span is cut, or an end is graded, as far as the error that this
removes is worth that price, and the price is lowered until the goal is met.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, Classes, span_starts
from parhodge.adaptivity.corners import WEAKEST
from parhodge.adaptivity.shares import FASTEST_ALONE, Shares, smoothed
from parhodge.adaptivity.spacing import LAYER, respaced
from parhodge.base.arrays import Array

HIGHEST_DEGREE = 10
RAISES = np.arange(4)[:, None]
DEGREE_COST = 0.8
"""The work for a function grows as this power of the degree + 1, along each axis."""
MANY_LINES = 12
"""Past this many, they share one degree: the patches then have few shapes, and are worked on together."""
ENDS = 0.35
"""Per degree, the spans' worth of resolution that a piece has from its ends."""
ALIKE = 3.0
SLOW = 0.1
"""Where more of the error than this outlasts a degree, an end may be singular."""


class _Choice(NamedTuple):
    raises: Array
    parts: Array
    shrinks: Array
    left: Array
    """The share of each span's error that is expected to remain."""


def refined(
    classes: Classes, lines: Sequence[AxisClass], shares: Shares, goals: Array, least: Array
) -> list[AxisClass]:
    """`goals` holds the error to reach for each solution, and `least` the parts that each span needs in any case."""
    market = _Market(classes, lines, Shares(shares.errors / goals[:, None], shares.ratios))
    low, high = -60.0, 30.0  # the logarithm of the price
    for _ in range(16):
        middle = (low + high) / 2
        low, high = (middle, high) if market.remaining(market.choice(np.exp(middle))) <= 1 else (low, middle)
    choice, starts = market.choice(np.exp(low)), span_starts(lines)
    parts = np.maximum(choice.parts, least)
    return [
        respaced(line, line.degree + int(more), parts[a:b], choice.shrinks[a:b])
        for line, more, a, b in zip(lines, choice.raises, starts, starts[1:])
    ]


def everywhere(lines: Sequence[AxisClass], least: Array) -> list[AxisClass]:
    """One more degree on every line, or where that is not to be had, more spans."""
    finer = []
    for line, parts in zip(lines, np.split(least, span_starts(lines)[1:-1])):
        highest = line.degree >= HIGHEST_DEGREE
        parts = np.maximum(parts, 1.3) if highest else parts
        finer.append(respaced(line, line.degree + (not highest), parts, np.ones((len(parts), 2))))
    return finer


class _Market:
    def __init__(self, classes: Classes, lines: Sequence[AxisClass], shares: Shares) -> None:
        self._starts, self._errors = span_starts(lines), shares.errors
        self._line = np.repeat(np.arange(len(lines)), np.diff(self._starts))
        self._worst, ratios = shares.errors.max(axis=0, initial=0), shares.ratios.copy()
        _equalise(lines, np.split(self._worst, self._starts[1:-1]), np.split(ratios, self._starts[1:-1]))
        exponents = []
        for line, a, b in zip(lines, self._starts, self._starts[1:]):
            if line.symmetric:
                for values in (self._worst, ratios):
                    values[a:b] = np.maximum(values[a:b], values[a:b][::-1])
            exponents.append(_graded_ends(line, self._worst[a:b], ratios[a:b]))
        self._ends = np.concatenate(exponents)
        self._exponents = self._ends.min(axis=1)
        self._graded = np.isfinite(self._exponents)
        self._exponents[~self._graded] = 1.0
        plain = self._worst * ~self._graded
        self._worst = np.where(
            self._graded, self._worst, np.maximum(smoothed(smoothed(plain, lines), lines), plain / 2)
        )
        self._ratios = np.where(self._graded & (self._exponents < 1), np.maximum(ratios, 0.7), ratios)
        self._degrees, self._sizes = (np.array(v) for v in zip(*((line.degree, line.size) for line in lines)))
        self._smooth_runs = np.array([np.sum(1 / line.company) for line in lines])
        self._company = np.concatenate([line.company for line in lines])
        self._room = np.concatenate([line.shortest / np.diff(line.breaks) for line in lines])
        # A slow gain from the degree is that of a short wave, which gains all the more from spans, unless the error
        # is held by a few of them.
        totals, squares = (np.add.reduceat(self._worst**power, self._starts[:-1]) for power in (1, 2))
        shared = (totals**2 >= 0.5 * np.diff(self._starts) * squares)[self._line] & (self._company > 3)
        self._steepness = np.where(shared, 1 + np.sqrt(ratios), 1 - 0.4 * ratios)
        # On fewer spans than its degree, a smooth piece gains more from a degree than from a span, and at less cost.
        degrees = self._degrees[self._line]
        one_span = (1 + 1 / (self._company + ENDS * degrees)) ** (-2.0 * degrees)
        few = (self._company < degrees) & ~self._graded
        self._ratios = np.where(few, np.minimum(self._ratios, np.maximum(one_span, FASTEST_ALONE)), self._ratios)
        spans = np.diff(self._starts) / self._smooth_runs
        self._degree_costs = DEGREE_COST * np.minimum(spans / self._degrees, 1)
        self._repeats = np.array([max(line.degree - line.regularity, 1) for line in lines])[self._line]
        sizes = (self._sizes - 1.0)[classes.number]
        others = sizes.prod(axis=1, keepdims=True) / sizes
        self._prices = np.bincount(classes.number.ravel(), others.ravel()) / others.sum()

    def choice(self, price: float) -> _Choice:
        line, degrees, prices = self._line, self._degrees + RAISES, price * self._prices
        work = ((degrees + 1) / (self._degrees + 1)) ** self._degree_costs
        kept, cost = self._ratios**RAISES, (prices * work)[:, line] * self._repeats
        errors = self._worst * kept + 1e-300
        order = np.maximum(2 * degrees[:, line] * self._steepness, 3)
        spread = 1 + ENDS * degrees[:, line] / self._company
        finer = np.where(self._graded, 1, np.maximum((order * errors / cost / spread) ** (1 / (order + 1)), 1))
        power, per_layer = 2 * self._exponents, -np.log(LAYER)
        with np.errstate(over="ignore"):
            shrinks = (cost / (errors * power * per_layer)) ** (1 / power)
        shrinks = np.where(self._graded, np.minimum(np.maximum(shrinks, self._room), 1), 1)
        left = kept * finer**-order * shrinks**power
        added = (finer - 1) * spread - np.log(shrinks) / per_layer
        totals = np.add.reduceat(self._worst * left + cost * added, self._starts[:-1], axis=1)
        totals += prices * work * (self._sizes - 1 + RAISES * self._smooth_runs)
        totals[1:][degrees[1:] > HIGHEST_DEGREE] = np.inf
        raises = totals.argmin(axis=0)
        if len(raises) > MANY_LINES:
            raises[:] = totals.sum(axis=1).argmin()
        chosen = raises[line], np.arange(len(line))
        ends = np.where(np.isfinite(self._ends), shrinks[chosen][:, None], 1.0)
        return _Choice(raises, (1 + (finer - 1) * spread)[chosen], ends, left[chosen])

    def remaining(self, choice: _Choice) -> float:
        """As a share of the goal. A grading that can go no deeper must not drive all else to the extreme."""
        stuck = self._graded & (choice.shrinks.min(axis=1) <= 1.01 * self._room)
        rest, lost = (self._errors @ (choice.left * mask) for mask in (~stuck, stuck))
        return float(np.max(rest / np.maximum(1 - lost, 0.3 * np.maximum(lost, 1))))


def _equalise(lines: Sequence[AxisClass], errors: Sequence[Array], ratios: Sequence[Array]) -> None:
    """Equal lines with like errors get the same errors, and stay equal. A symmetric domain then keeps its symmetry."""
    groups: dict[tuple[int, bytes, bytes], list[list[int]]] = {}
    for i in sorted(range(len(lines)), key=lambda i: -errors[i].sum()):
        alike = groups.setdefault((lines[i].degree, lines[i].breaks.tobytes(), lines[i].exponents.tobytes()), [])
        if not alike or errors[alike[-1][0]].sum() > ALIKE * errors[i].sum():
            alike.append([])
        alike[-1].append(i)
    for group in (group for alike in groups.values() for group in alike if len(group) > 1):
        weights = np.array([errors[i] for i in group]) + 1e-300
        common = weights.max(axis=0), np.average([ratios[i] for i in group], axis=0, weights=weights)
        for i in group:
            errors[i][:], ratios[i][:] = common


def _graded_ends(line: AxisClass, errors: Array, ratios: Array) -> Array:
    """Per span and end, the exponent for which to grade, or infinity.

    A weak singularity, or one that the domain does not foretell, counts once its span stands out and gains slowly.
    """
    known = line.span_exponents
    ends = np.where(known < 1, known, np.inf)
    for a, b in zip(line.firsts, line.firsts[1:]):
        for end, span, neighbour in ((0, a, a + 1), (1, b - 1, b - 2)):
            stands_out = errors[span] > 4 * errors[neighbour] if b - a > 1 else np.isfinite(known[span, end])
            if stands_out and ratios[span] > SLOW:
                ends[span, end] = min(known[span, end], WEAKEST)
    return ends
