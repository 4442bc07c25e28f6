"""A model of what each refinement gains and costs, and so of what is worth buying at a price. No MPI here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, Classes, span_starts
from parhodge.adaptivity.exponents import WEAKEST
from parhodge.adaptivity.shares import FASTEST_ALONE, Shares, smoothed
from parhodge.adaptivity.spacing import LAYER
from parhodge.base.arrays import ALMOST_ZERO, Array

HIGHEST_DEGREE = 10
"""No line is raised beyond this, where a further degree costs much work and some digits."""
RAISES = np.arange(4)[:, None]
"""The rises of a line's degree that are weighed against each other, as a column."""
DEGREE_COST = 0.8
"""The work for a function grows as this power of the degree + 1, along each axis."""
MANY_LINES = 12
"""Past this many, they share one degree: the patches then have few shapes, and are worked on together."""
ENDS = 0.35
"""Per degree, the spans' worth of resolution that a piece has from its ends."""
ALIKE = 3.0
"""Equal lines whose errors are within this factor of each other are refined alike."""
SLOW = 0.1
"""Where more of the error than this outlasts a degree, an end may be singular."""
STANDS_OUT = 4
"""It is taken to be, if its span also has so many times the error of its neighbour."""
AT_SINGULARITY = 0.7
"""At a strong singularity a degree gains little: at least this share of the error outlasts it."""
WIDELY_SHARED = 0.5
"""An error that is spread over this share of a line's spans is that of a wave, and not of a detail."""
WAVE_SPANS = 3
"""Only on a smooth run of more spans than this can the two be told apart."""
DETAIL_SLOWING = 0.4
"""The error of a detail loses this share of its order in the span's length, times the share that outlasts a degree."""
LEAST_ORDER = 3
"""However slow the gain from a degree, an error is taken to fall with this power of a plain span's length."""
AT_SHORTEST = 1.01
"""A graded span within this factor of the shortest allowed length can go no deeper."""
LEFT_FOR_THE_REST = 0.3
"""The other spans may always keep this share of the goal, or of the stuck spans' error if that is larger."""


class RefinementChoice(NamedTuple):
    """How to refine a mesh."""

    raises: Array
    """Per line, the rise of its degree."""
    parts: Array
    """Per span, into how many it is cut."""
    shrinks: Array
    """Per span and end, by how much it is graded."""
    left: Array
    """The share of each span's error that is expected to remain."""


class Market:
    """The refinements that one mesh offers. The errors in `shares` are given as multiples of their goals."""

    def __init__(self, classes: Classes, lines: Sequence[AxisClass], shares: Shares) -> None:
        self._starts = span_starts(lines)
        self._errors = shares.errors

        # Per line.
        self._degrees = np.array([line.degree for line in lines])
        self._sizes = np.array([line.size for line in lines])
        self._smooth_runs = np.array([np.sum(1 / line.company) for line in lines])
        spans_per_run = np.diff(self._starts) / self._smooth_runs
        self._degree_costs = DEGREE_COST * np.minimum(spans_per_run / self._degrees, 1)
        self._prices = _function_prices(classes, self._sizes)

        # Per span.
        self._line = np.repeat(np.arange(len(lines)), np.diff(self._starts))
        self._company = np.concatenate([line.company for line in lines])
        self._room = np.concatenate([line.shortest / np.diff(line.breaks) for line in lines])
        self._repeats = np.array([max(line.degree - line.regularity, 1) for line in lines])[self._line]
        worst, ratios = _symmetric_errors(lines, shares)
        by_line = zip(lines, np.split(worst, self._starts[1:-1]), np.split(ratios, self._starts[1:-1]))
        self._ends = np.concatenate([_graded_ends(*own) for own in by_line])
        self._exponents = self._ends.min(axis=1)
        self._graded = np.isfinite(self._exponents)
        self._exponents[~self._graded] = 1.0
        plain = worst * ~self._graded
        evened = np.maximum(smoothed(smoothed(plain, lines), lines), plain / 2)
        self._worst = np.where(self._graded, worst, evened)
        self._steepness = self._gain_from_spans(ratios)
        self._ratios = self._left_by_a_degree(ratios)

    def _gain_from_spans(self, ratios: Array) -> Array:
        """Per span, the order of its error in its length, as a multiple of twice the degree.

        A slow gain from the degree is that of a short wave, which gains all the more from spans, unless the error is
        held by a few of them.
        """
        totals, squares = (np.add.reduceat(self._worst**power, self._starts[:-1]) for power in (1, 2))
        is_shared = totals**2 >= WIDELY_SHARED * np.diff(self._starts) * squares
        is_wave = is_shared[self._line] & (self._company > WAVE_SPANS)
        return np.where(is_wave, 1 + np.sqrt(ratios), 1 - DETAIL_SLOWING * ratios)

    def _left_by_a_degree(self, ratios: Array) -> Array:
        """Per span, the share of its error that is expected to outlast one more degree."""
        is_singular = self._graded & (self._exponents < 1)
        ratios = np.where(is_singular, np.maximum(ratios, AT_SINGULARITY), ratios)
        # On fewer spans than its degree, a smooth piece gains more from a degree than from a span, and at less cost.
        degrees = self._degrees[self._line]
        left_by_a_span = (1 + 1 / (self._company + ENDS * degrees)) ** (-2.0 * degrees)
        has_few_spans = (self._company < degrees) & ~self._graded
        return np.where(has_few_spans, np.minimum(ratios, np.maximum(left_by_a_span, FASTEST_ALONE)), ratios)

    def choice(self, price: float) -> RefinementChoice:
        """The refinement with the least sum of the error that remains and of the price of its functions."""
        # Until the degrees are chosen, each array has a row for each of the RAISES.
        line = self._line
        degrees = self._degrees + RAISES
        prices = price * self._prices
        work = ((degrees + 1) / (self._degrees + 1)) ** self._degree_costs
        span_cost = (prices * work)[:, line] * self._repeats
        kept = self._ratios**RAISES
        errors = self._worst * kept + ALMOST_ZERO

        # A plain span is cut until one more part costs as much as it removes.
        order = np.maximum(2 * degrees[:, line] * self._steepness, LEAST_ORDER)
        spread = 1 + ENDS * degrees[:, line] / self._company
        best_parts = (order * errors / span_cost / spread) ** (1 / (order + 1))
        finer = np.where(self._graded, 1, np.maximum(best_parts, 1))

        # A singular end is graded until one more layer does.
        power = 2 * self._exponents
        per_layer = -np.log(LAYER)
        with np.errstate(over="ignore"):
            shrinks = (span_cost / (errors * power * per_layer)) ** (1 / power)
        shrinks = np.where(self._graded, np.minimum(np.maximum(shrinks, self._room), 1), 1)

        left = kept * finer**-order * shrinks**power
        added_spans = (finer - 1) * spread - np.log(shrinks) / per_layer
        totals = np.add.reduceat(self._worst * left + span_cost * added_spans, self._starts[:-1], axis=1)
        totals += prices * work * (self._sizes - 1 + RAISES * self._smooth_runs)
        totals[1:][degrees[1:] > HIGHEST_DEGREE] = np.inf
        raises = totals.argmin(axis=0)
        if len(raises) > MANY_LINES:
            raises[:] = totals.sum(axis=1).argmin()
        chosen = raises[line], np.arange(len(line))
        ends = np.where(np.isfinite(self._ends), shrinks[chosen][:, None], 1.0)
        return RefinementChoice(raises, (1 + (finer - 1) * spread)[chosen], ends, left[chosen])

    def remaining(self, choice: RefinementChoice) -> float:
        """The largest error that a choice leaves, as a share of its goal.

        A grading that can go no deeper must not drive all else to the extreme, so it takes only a part of the goal.
        """
        stuck = self._graded & (choice.shrinks.min(axis=1) <= AT_SHORTEST * self._room)
        rest = self._errors @ (choice.left * ~stuck)
        lost = self._errors @ (choice.left * stuck)
        return float(np.max(rest / np.maximum(1 - lost, LEFT_FOR_THE_REST * np.maximum(lost, 1))))


def _function_prices(classes: Classes, sizes: Array) -> Array:
    """Per line, the unknowns that one more function on it adds in all its patches. The prices sum to 1."""
    by_patch = (sizes - 1.0)[classes.number]
    across = by_patch.prod(axis=1, keepdims=True) / by_patch
    return np.bincount(classes.number.ravel(), across.ravel()) / across.sum()


def _symmetric_errors(lines: Sequence[AxisClass], shares: Shares) -> tuple[Array, Array]:
    """Per span, the worst error of any solution and the ratio, both made as symmetric as the mesh is to stay."""
    starts = span_starts(lines)
    worst = shares.errors.max(axis=0, initial=0)
    ratios = shares.ratios.copy()
    _equalise(lines, np.split(worst, starts[1:-1]), np.split(ratios, starts[1:-1]))
    for line, a, b in zip(lines, starts, starts[1:]):
        if line.symmetric:
            for values in (worst, ratios):
                values[a:b] = np.maximum(values[a:b], values[a:b][::-1])
    return worst, ratios


def _equalise(lines: Sequence[AxisClass], errors: Sequence[Array], ratios: Sequence[Array]) -> None:
    """Equal lines with like errors get the same errors, and stay equal. A symmetric domain then keeps its symmetry."""
    groups: dict[tuple[int, bytes, bytes], list[list[int]]] = {}
    for i in sorted(range(len(lines)), key=lambda i: -errors[i].sum()):
        mesh = (lines[i].degree, lines[i].breaks.tobytes(), lines[i].exponents.tobytes())
        alike = groups.setdefault(mesh, [])
        if not alike or errors[alike[-1][0]].sum() > ALIKE * errors[i].sum():
            alike.append([])
        alike[-1].append(i)
    for group in (group for alike in groups.values() for group in alike if len(group) > 1):
        weights = np.array([errors[i] for i in group]) + ALMOST_ZERO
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
            if b - a > 1:
                stands_out = errors[span] > STANDS_OUT * errors[neighbour]
            else:  # with no neighbour to compare, only the domain can tell
                stands_out = np.isfinite(known[span, end])
            if stands_out and ratios[span] > SLOW:
                ends[span, end] = min(known[span, end], WEAKEST)
    return ends
