"""A model of what each refinement gains and costs, and so of what is worth buying at a price. No MPI here."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import LEAST_DEGREE, MANY_LINES, AxisClass, Classes, span_starts
from parhodge.adaptivity.exponents import WEAKEST
from parhodge.adaptivity.shares import ALONE, FASTEST_ALONE, Shares, smoothed
from parhodge.adaptivity.spacing import LAYER
from parhodge.base.arrays import ALMOST_ZERO, Array

HIGHEST_DEGREE = 10
"""No line is raised beyond this, where a further degree costs much work and some digits."""
RAISES = np.arange(4)[:, None]
"""The rises of a line's degree that are weighed against each other, as a column."""
DEGREE_COST = 0.8
"""The work for a function grows as this power of the degree + 1, along each axis."""
ENDS = 0.35
"""Per degree, the spans' worth of resolution that a piece has from its ends."""
ALIKE = 3.0
"""Equal lines whose errors are within this factor of each other are refined alike."""
SLOW = 0.1
"""Where more of the error than this outlasts a degree, an end may be singular."""
STANDS_OUT = 4
"""It is taken to be, if its span also has so many times the error of its neighbour."""
LONGER = 1.5
"""A span that is so many times longer than its neighbour has more error for that alone, and is cut instead."""
DEGREE_ORDER = 3.0
"""At a sharp corner r^s, the error of splines on fixed breaks falls as their degree to the power of this times s."""
WIDELY_SHARED = 0.5
"""An error that is spread over this share of a line's spans is that of a wave, and not of a detail."""
WAVE_SPANS = 3
"""Only on a smooth run of more spans than this can the two be told apart."""
WAVE_QUICKENING = 0.6
"""The error of a wave gains this share of its order, times the root of the share that outlasts a degree."""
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
    cost: float
    """About the work of a solve, in a unit of its own."""


class Market:
    """The refinements that one mesh offers. The errors in `shares` are given as multiples of their goals."""

    def __init__(self, classes: Classes, lines: Sequence[AxisClass], shares: Shares, urgencies: Array) -> None:
        """`urgencies` says how much each solution's error counts against the price."""
        self._starts = span_starts(lines)
        self._errors = shares.errors
        shares = shares._replace(errors=shares.errors * urgencies[:, None])
        self._class_numbers = classes.number

        # Per line.
        self._degrees = np.array([line.degree for line in lines])
        self._sizes = np.array([line.size for line in lines])
        self._smooth_runs = np.array([np.sum(1 / line.company) for line in lines])
        spans_per_run = np.diff(self._starts) / self._smooth_runs
        self._degree_costs = DEGREE_COST * np.minimum(spans_per_run / self._degrees, 1)
        if len(lines) > MANY_LINES:  # a few spans in each patch couple as widely as one more degree would
            self._degree_costs *= self._degrees > LEAST_DEGREE
        self._prices = _function_prices(classes, self._sizes)

        # Per span.
        self._line = np.repeat(np.arange(len(lines)), np.diff(self._starts))
        self._company = np.concatenate([line.company for line in lines])
        self._room = np.concatenate([line.shortest / np.diff(line.breaks) for line in lines])
        self._repeats = np.array([max(line.degree - line.regularity, 1) for line in lines])[self._line]
        self._piece_starts = np.concatenate([start + line.firsts[:-1] for line, start in zip(lines, self._starts)])
        self._piece = np.searchsorted(self._piece_starts, np.arange(self._starts[-1]), side="right") - 1
        worst, ratios = _symmetric_errors(lines, shares.errors, shares.ratios)
        by_line = zip(lines, np.split(worst, self._starts[1:-1]), np.split(ratios, self._starts[1:-1]))
        self._ends = np.concatenate([_graded_ends(*own) for own in by_line])
        self._exponents = self._ends.min(axis=1)
        self._graded = np.isfinite(self._exponents)
        self._exponents[~self._graded] = 1.0
        self._singular = self._graded.astype(float)
        """The share of a span's error that only grading removes."""
        if shares.singular is not None:
            is_sharp = self._exponents < 1
            self._singular[is_sharp] = _symmetric_errors(lines, shares.errors, shares.singular)[1][is_sharp]
        plain = worst * ~self._graded
        evened = np.maximum(smoothed(smoothed(plain, lines), lines), plain / 2)
        self._worst = np.where(self._graded, worst, evened)
        self._steepness = self._gain_from_spans(ratios)
        self._left_by_one_function: Array | float = 0.0
        if shares.first_ratios is None:
            self._kept = self._left_by_rough_ratios(ratios)
        else:
            first = _symmetric_errors(lines, shares.errors, shares.first_ratios)[1]
            second = np.minimum(first, ratios**2)
            self._kept = np.array([np.ones_like(first), first, second, second * np.maximum(first, ratios)])
            self._left_by_one_function = first * ((self._company <= ALONE) & ~self._graded)
        degrees = self._degrees[self._line]
        at_sharp_corners = (degrees / (degrees + RAISES)) ** (DEGREE_ORDER * self._exponents)
        self._kept_at_corners = np.where(self._exponents < 1, at_sharp_corners, self._kept)

    def _gain_from_spans(self, ratios: Array) -> Array:
        """Per span, the order of its error in its length, as a multiple of twice the degree.

        A slow gain from the degree is that of a short wave, which gains all the more from spans, unless the error is
        held by a few of them.
        """
        totals, squares = (np.add.reduceat(self._worst**power, self._starts[:-1]) for power in (1, 2))
        is_shared = totals**2 >= WIDELY_SHARED * np.diff(self._starts) * squares
        is_wave = is_shared[self._line] & (self._company > WAVE_SPANS)
        return np.where(is_wave, 1 + WAVE_QUICKENING * np.sqrt(ratios), 1 - DETAIL_SLOWING * ratios)

    def _left_by_rough_ratios(self, ratios: Array) -> Array:
        """Per raise and span, the share of its error that is expected to outlast so many more degrees."""
        # On fewer spans than its degree, a smooth piece gains more from a degree than from a span, and at less cost.
        degrees = self._degrees[self._line]
        left_by_a_span = (1 + 1 / (self._company + ENDS * degrees)) ** (-2.0 * degrees)
        has_few_spans = (self._company < degrees) & ~self._graded
        return np.where(has_few_spans, np.minimum(ratios, np.maximum(left_by_a_span, FASTEST_ALONE)), ratios) ** RAISES

    def choice(self, price: float, raises: Array | None = None) -> RefinementChoice:
        """The refinement with the least sum of the error that remains and of the price of its functions.

        It has whole spans and layers. The rise of each line's degree is chosen too, unless it is given.
        """
        # Until the degrees are chosen, each array has a row for each of the RAISES.
        line = self._line
        degrees = self._degrees + RAISES
        prices = price * self._prices
        work = ((degrees + 1) / (self._degrees + 1)) ** self._degree_costs
        span_cost = (prices * work)[:, line] * self._repeats
        added, left_of_plain = self._cuts(degrees[:, line], span_cost)
        layers, shrinks, left_of_singular = self._layers(added, span_cost)
        left = left_of_plain + left_of_singular

        functions = np.add.reduceat(self._repeats * (added + layers), self._starts[:-1], axis=1)
        functions += self._sizes - 1 + RAISES * self._smooth_runs
        if raises is None:
            totals = np.add.reduceat(self._worst * left, self._starts[:-1], axis=1) + prices * work * functions
            totals[1:][degrees[1:] > HIGHEST_DEGREE] = np.inf
            raises = totals.argmin(axis=0)
            if len(raises) > MANY_LINES:
                raises[:] = totals.sum(axis=1).argmin()
        chosen = raises[line], np.arange(len(line))
        ends = np.where(np.isfinite(self._ends), shrinks[chosen][:, None], 1.0)
        cost = (work * functions)[raises, np.arange(len(raises))][self._class_numbers].prod(axis=1).sum()
        return RefinementChoice(raises, 1 + added[chosen], ends, left[chosen], float(cost))

    def _cuts(self, degrees: Array, span_cost: Array) -> tuple[Array, Array]:
        """A span is cut until one more part costs as much as it removes.

        Gives the spans that are added, and the share of the error that is smooth and remains.
        """
        left = np.maximum(1 - self._singular, 0) * self._kept
        order = np.maximum(2 * degrees * self._steepness, LEAST_ORDER)
        spread = 1 + ENDS * degrees / self._company
        best_parts = (order * self._worst * left / span_cost / spread) ** (1 / (order + 1))
        added = self._whole(np.maximum(best_parts - 1, 0) * spread)
        left *= (1 + added / spread) ** -order
        # Where symmetry makes the next degree gain little, a knot in the middle gains no more.
        adds_one_at_most = np.rint(self._in_piece(added)[0]) <= 1
        left[0] = np.maximum(left[0], self._left_by_one_function * adds_one_at_most)
        return added, left

    def _layers(self, added: Array, span_cost: Array) -> tuple[Array, Array, Array]:
        """After those cuts, a singular end is graded until one more layer costs as much as it removes.

        Gives the spans that are added, by how much the end shrinks, and the share of the error that remains there.
        """
        left = self._singular * self._kept_at_corners
        power = 2 * self._exponents
        per_layer = -np.log(LAYER)
        after_cuts = self._worst * left * (1 + added) ** -power + ALMOST_ZERO
        layers = np.ceil(np.log(after_cuts * (1 - LAYER**power) / span_cost) / (power * per_layer))
        most_layers = np.maximum(-np.log(self._room * (1 + added)) / per_layer, 0)
        layers = np.clip(layers, 0, most_layers)
        shrinks = LAYER**layers / (1 + added)
        graded_ends = np.isfinite(self._ends).sum(axis=1)
        needs_middle_knot = (layers > 0) & (graded_ends == 2) & (added == 0)
        return layers * graded_ends + needs_middle_knot, np.where(layers > 0, shrinks, 1.0), left * shrinks**power

    def _whole(self, added: Array) -> Array:
        """The spans that are added, scaled so that each piece gets the nearest whole number."""
        totals = self._in_piece(added)
        return added * np.rint(totals) / (totals + ALMOST_ZERO)

    def _in_piece(self, values: Array) -> Array:
        """Per raise and span, the sum over that span's piece."""
        return np.add.reduceat(values, self._piece_starts, axis=1)[:, self._piece]

    def remaining(self, choice: RefinementChoice) -> Array:
        """The error that a choice leaves of each solution, as a share of its goal.

        A grading that can go no deeper must not drive all else to the extreme, so it takes only a part of the goal.
        """
        stuck = self._graded & (choice.shrinks.min(axis=1) <= AT_SHORTEST * self._room)
        rest = self._errors @ (choice.left * ~stuck)
        lost = self._errors @ (choice.left * stuck)
        return rest / np.maximum(1 - lost, LEFT_FOR_THE_REST * np.maximum(lost, 1))


def _function_prices(classes: Classes, sizes: Array) -> Array:
    """Per line, the unknowns that one more function on it adds in all its patches. The prices sum to 1."""
    by_patch = (sizes - 1.0)[classes.number]
    across = by_patch.prod(axis=1, keepdims=True) / by_patch
    return np.bincount(classes.number.ravel(), across.ravel()) / across.sum()


def _symmetric_errors(lines: Sequence[AxisClass], errors: Array, ratios: Array) -> tuple[Array, Array]:
    """Per span, the worst error of any solution and the ratio, both made as symmetric as the mesh is to stay."""
    starts = span_starts(lines)
    worst = errors.max(axis=0, initial=0)
    ratios = ratios.copy()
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
                is_longer = line.lengths[span] > LONGER * line.lengths[neighbour]
                stands_out = errors[span] > STANDS_OUT * errors[neighbour] and not is_longer
            else:  # with no neighbour to compare, only the domain can tell
                stands_out = np.isfinite(known[span, end])
            if stands_out and ratios[span] > SLOW:
                ends[span, end] = min(known[span, end], WEAKEST)
    return ends
