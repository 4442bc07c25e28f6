"""A smooth curve through points. A long table gets as few knots as its digits allow, since the mesh must have them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.outline.checks import SAME_POINT
from parhodge.geometry.cutters.outline.rounding import OFF_STROKE, finest_rounding
from parhodge.geometry.cutters.outline.splines import Spline, clamped, collocation, greville
from parhodge.geometry.cutters.outline.strokes import as_complex, as_pairs
from parhodge.geometry.maps.basis import shared_basis

TABLE = 12
"""From so many points on, with the two ends, they are a table. Fewer are met exactly."""
MOST_SPANS = 200
"""Of the curve through a table. One that needs more is noisy."""
_CUBIC = 3
_DEGREE = 5
"""Of the curve through a table."""
_WRAPPED = 30
"""Round a closed curve so many points are repeated at both ends, after which the ends have no more effect."""
_FINEST = SAME_POINT / 4
"""No table is followed more closely than this part of its size."""
_ROUNDINGS = 1.25 * math.sqrt(2)
"""A curve may miss a point by so many times the rounding of one coordinate: by that of both, and by a little more."""
_STIFFNESS = 1e-4
"""The weight of the third derivative, which settles the curve between points that are far apart."""
_CORRECTIONS = 2
"""So many times for each set of knots, the points' parameters are moved to their feet."""
_WORST = 0.2
"""A span is halved if it misses by more than this part of the widest miss."""
_SHORTEST_SPAN = 0.1
"""Of the spacing of the points there. Shorter spans would not bring the curve nearer."""
_LEAST_DOUBT = math.radians(0.5)
_MOST_DOUBT = math.radians(4)
"""A table tells the direction at its end to within its rounding over its spacing, and within these bounds."""


class Fit(NamedTuple):
    """A curve through points."""

    parts: list[Spline]
    """In a row. Their knots stay as they are when the points move a little."""
    misses: Array
    """How far each point lies from it."""
    tolerance: float
    """How far they may."""


def curve_through(points: Array, directions: tuple[Sequence[complex], Sequence[complex]]) -> Fit:
    """The curve through points, of which neighbours differ. If the last is the first, it is smooth there too.

    A table's curve takes one of the `directions` for each end, if it cannot be told from that one.
    """
    if len(points) < TABLE:
        return Fit(_cubic_spans(points), np.zeros(len(points)), 0.0)
    size = float(np.ptp(points, axis=0).max())
    rounded = _ROUNDINGS * finest_rounding(points[1:-1].ravel())
    tolerance = float(np.clip(rounded, _FINEST * size, OFF_STROKE * size))
    table = _Table(points)
    table.refine(tolerance)
    if np.array_equal(points[0], points[-1]):
        mean = sum(own / abs(own) for own in map(table.curve.direction, (0, 1)))
        table.held = {0: mean, 1: mean}
    else:
        table.held = {end: found for end in (0, 1) if (found := table.likely(end, directions[end], tolerance))}
    if table.held:
        table.refine(tolerance)
    return Fit([table.curve], table.misses, tolerance)


def _chord_shares(points: Array) -> Array:
    lengths = np.cumsum(np.abs(np.diff(as_complex(points), prepend=complex(*points[0]))))
    return lengths / lengths[-1]


def _cubic_spans(points: Array) -> list[Spline]:
    """The spans of the cubic spline over the chords' lengths. The points next to the ends are no knots."""
    count = len(points) - 1
    extra = _WRAPPED if np.array_equal(points[0], points[-1]) else 0
    if extra:
        points = points[np.arange(-extra, count + extra + 1) % count]
    shares = _chord_shares(points)
    degree = min(_CUBIC, len(points) - 1)
    knots = clamped(degree, shares[2:-2])
    controls = np.linalg.solve(collocation(shared_basis(degree, knots), shares), points)
    curve = Spline.of(degree, knots, np.column_stack([controls, np.ones(len(controls))]))
    stops = [place for place in range(extra, extra + count + 1) if place not in (1, len(points) - 2)]
    return [curve.part(shares[a], shares[b], points[[a, b]]) for a, b in zip(stops, stops[1:])]


class _Table:
    """The least-squares spline of many points, from the first to the last, on knots that are found by halving."""

    def __init__(self, points: Array) -> None:
        self.held: dict[int, complex] = {}
        """The directions that the curve must have at its ends."""
        self._points = points
        self._shares = _chord_shares(points)
        self._spacing = ((self._shares[:-1] + self._shares[1:]) / 2, np.diff(self._shares))
        self._breaks = np.array([0.0, 1.0])
        self.curve = self._solved()
        self.misses = np.zeros(len(points))

    def refine(self, tolerance: float) -> None:
        """Add knots until the curve is within the tolerance of all points, or more would not help."""
        while True:
            for _ in range(_CORRECTIONS):
                self.curve = self._solved()
                self._move_to_feet()
            self.misses = np.linalg.norm(self.curve.at(self._shares) - self._points, axis=1)
            wide = self._shares[self.misses > max(tolerance, _WORST * self.misses.max())]
            spans = np.unique(np.searchsorted(self._breaks, wide).clip(1, len(self._breaks) - 1))
            lengths = np.diff(self._breaks)
            # No span is left over twice as long as the next, or it would be what holds the curve back.
            beside = np.concatenate([spans - 1, spans + 1]).clip(1, len(lengths))
            spans = np.union1d(spans, beside[lengths[beside - 1] > np.tile(lengths[spans - 1], 2)])
            middles = self._breaks[spans] - lengths[spans - 1] / 2
            middles = middles[lengths[spans - 1] > 2 * _SHORTEST_SPAN * np.interp(middles, *self._spacing)]
            if not len(middles) or len(lengths) + len(middles) > MOST_SPANS:
                return
            self._breaks = np.union1d(self._breaks, middles)

    def likely(self, end: int, directions: Sequence[complex], tolerance: float) -> complex | None:
        """The first of some directions that the points cannot tell from the curve's own at an end."""
        spacing = math.dist(*self._points[[-2, -1] if end else [0, 1]])
        doubt = np.clip(2 * tolerance / spacing, _LEAST_DOUBT, _MOST_DOUBT)
        return next((own for own in directions if abs(np.angle(own / self.curve.direction(end))) <= doubt), None)

    def _solved(self) -> Spline:
        knots = clamped(_DEGREE, self._breaks[1:-1])
        matrix = np.vstack([collocation(shared_basis(_DEGREE, knots), self._shares), self._stiffness(knots)])
        places = as_complex(self._points)
        wanted = np.concatenate([places - places[0], np.zeros(len(matrix) - len(places))])
        controls = np.zeros(matrix.shape[1], dtype=complex)
        controls[-1] = places[-1] - places[0]
        free = list(range(1, len(controls) - 1))

        def solve() -> None:
            controls[free] = 0
            rest = as_pairs(wanted - matrix @ controls)
            controls[free] = as_complex(np.linalg.lstsq(matrix[:, free], rest, rcond=None)[0])

        solve()
        for end, direction in self.held.items():
            last, beside = ((0, 1), (-1, len(controls) - 2))[end]
            controls[beside] = controls[last] + direction * ((controls[beside] - controls[last]) / direction).real
            free.remove(beside)
        if self.held:
            solve()
        net = np.column_stack([as_pairs(places[0] + controls), np.ones(len(controls))])
        net[[0, -1], :2] = self._points[[0, -1]]
        return Spline.of(_DEGREE, knots, net)

    def _stiffness(self, knots: Array) -> Array:
        """Rows that give the third derivative's coefficients, scaled to the size of a miss of the points there."""
        rows = np.eye(len(knots) - _DEGREE - 1)
        for degree in range(_DEGREE, _DEGREE - 3, -1):
            knots = knots[1:-1]
            rows = degree * np.diff(rows, axis=0) / (knots[degree:] - knots[:-degree])[:, None]
        return _STIFFNESS * np.interp(greville(_DEGREE - 3, knots), *self._spacing)[:, None] ** 3 * rows

    def _move_to_feet(self) -> None:
        slopes = as_complex(self.curve.slopes(self._shares))
        steps = (as_complex(self._points - self.curve.at(self._shares)) / slopes).real
        # A point stays between its neighbours.
        room = np.diff(self._shares) / 3
        self._shares[1:-1] += steps[1:-1].clip(-room[:-1], room[1:])
