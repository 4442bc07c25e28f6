"""The points at which a solution's error is read, and the maps that are applied along one axis."""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from parhodge.adaptivity.axis_classes import LEAST_DEGREE
from parhodge.adaptivity.projections import LineMap, line_map, projection
from parhodge.base.arrays import Array
from parhodge.discrete.splines import EDGE, NODE, Axis, Quadrature

FINER_POINTS = 1
"""The rule that judges the mesh's own has so many more Gauss points on each span."""
FEW_SPANS = 12
"""Across an axis with fewer spans than this, a single point on each would sample the solution too sparsely."""
SLOPE_POINTS = 3
"""So many points on a span give the slope of a flux across it."""
SHORT_SPANS = 1 / 7
"""On spans that are all shorter than this, in parameters, two points give it well enough."""
THINNED_SPANS = 10
"""In 3D, of so many short spans every other one is looked at."""
ALIKE = 4.5
"""That is unless their lengths differ by more than this factor, as those of a grading do."""

DENSE_POINTS = 120
"""Up to this many points along a line, a full matrix integrates faster."""

Splines = tuple[LineMap, LineMap]
"""The map from some splines' coefficients to their values at the fine points, and the projection back."""


class Rule(NamedTuple):
    """Gauss points on some spans of an axis."""

    points: Array
    weights: Array
    values: list[LineMap]
    """Per slot, of the functions on the spans."""


class LineTables:
    """For some spans of an axis. Along it, its own Gauss points and a finer rule; across it, about one a function."""

    def __init__(self, axis: Axis, spans: range, with_slopes: bool, dimension: int) -> None:
        """`with_slopes` asks for enough points across the axis to take derivatives there."""
        self._axis = axis
        self._functions = axis.functions_on(spans)
        self._splines: dict[tuple[int, int], Splines] = {}
        all_lengths = np.diff(axis.breaks)
        self.lengths = all_lengths[spans.start : spans.stop]
        self.fine = self._rule(axis.quadrature(max(axis.points, axis.degree + 1) + FINER_POINTS, spans))
        self.own = self._rule(axis.quadrature(None, spans))

        are_short = all_lengths.max() < SHORT_SPANS
        if with_slopes:
            least = 2 if are_short else SLOPE_POINTS
        else:
            least = 2 if axis.spans < FEW_SPANS else 1
        self.points_across = max(round(axis.size / axis.spans), least)
        """On each span that is looked at."""
        counts = np.ones(axis.spans)
        # A span that is skipped must hide no corner and no layer of a material.
        are_alike = all_lengths.max() < ALIKE * all_lengths.min() and bool(np.all(axis.regularity > 0))
        if with_slopes and dimension >= 3 and are_short and are_alike and axis.spans >= THINNED_SPANS:
            counts = _every_other(all_lengths)
        counts = counts[spans.start : spans.stop]
        is_read = counts > 0
        is_read[0] |= not is_read.any()
        points, weights = (part.reshape(len(spans), -1) for part in axis.quadrature(self.points_across, spans))
        self.across = self._rule(Quadrature(points[is_read].ravel(), (weights * counts[:, None])[is_read].ravel()))
        self._slopes_across = _differentiation(self.points_across) / self.lengths[is_read, None, None]

    def _rule(self, quadrature: Quadrature) -> Rule:
        points, weights = quadrature
        values = [line_map(self._axis.collocation("primal", slot, points, self._functions)) for slot in (NODE, EDGE)]
        return Rule(points, weights, values)

    def lower(self, slot: int, drop: int) -> Splines:
        """The splines of a slot, on the same breaks but with their degree lowered by `drop`."""
        if (slot, drop) not in self._splines:
            axis = self._axis
            rule = Quadrature(self.fine.points, self.fine.weights)
            self._splines[slot, drop] = projection(axis, axis.degree - slot - drop, axis.regularity - slot, rule)
        return self._splines[slot, drop]

    @cached_property
    def higher_slopes(self) -> Splines:
        """The splines that would hold the derivatives along the axis, if its degree were one higher."""
        axis = self._axis
        regularity = axis.regularity + (axis.regularity == axis.degree - 1)
        return projection(axis, axis.degree, regularity - EDGE, Quadrature(self.fine.points, self.fine.weights))

    @cached_property
    def polynomials(self) -> list[Splines]:
        """Per slot, those of the least mesh that any axis can have: one span of the least degree."""
        points, weights, _ = self.fine
        values = legendre.legvander(2 * points - 1, LEAST_DEGREE) * np.sqrt(2 * np.arange(LEAST_DEGREE + 1) + 1)
        bases = [values[:, : LEAST_DEGREE + 1 - slot] for slot in (NODE, EDGE)]
        return [(line_map(basis), line_map(basis.T * weights)) for basis in bases]

    def per_span(self, values: Array, rule: Rule | None = None) -> Array:
        """The integral over each span, of values at the points of a rule, which is the fine one by default."""
        weights = (rule or self.fine).weights.reshape(len(self.lengths), -1)
        return np.einsum("...sq,sq->...s", values.reshape(*values.shape[:-1], *weights.shape), weights)

    def integrals(self, values: Array) -> tuple[Array, Array]:
        """Of values at the fine points: the integrals from the first span's start to each point, and to the end."""
        rows = values.reshape(-1, values.shape[-1])
        if len(self.fine.points) <= DENSE_POINTS:
            found = rows @ self._integration
        else:
            found = self._integrated(rows)
        return found.reshape(values.shape), values @ self.fine.weights

    @cached_property
    def _integration(self) -> Array:
        return self._integrated(np.eye(len(self.fine.points)))

    def _integrated(self, rows: Array) -> Array:
        count = len(self.fine.points) // len(self.lengths)
        within = (rows.reshape(-1, count) @ _antiderivative(count)).reshape(len(rows), -1, count)
        wholes = self.per_span(rows)
        return (within * self.lengths[:, None] + (np.cumsum(wholes, axis=1) - wholes)[..., None]).reshape(rows.shape)

    def slope_across(self, values: Array, axis: int) -> Array:
        """The derivative of values whose `axis` runs through the points across, from those in each span."""
        spans = values.reshape(*values.shape[:axis], len(self._slopes_across), self.points_across, -1)
        return (self._slopes_across @ spans).reshape(values.shape)


def _every_other(lengths: Array) -> Array:
    """Per span, how many times it counts if every other one also stands for half of each of its neighbours."""
    stood_for = lengths.copy()
    stood_for[1::2] = 0.0
    stood_for[:-1:2] += lengths[1::2] / 2
    stood_for[np.minimum(np.arange(2, len(lengths) + 1, 2), (len(lengths) - 1) // 2 * 2)] += lengths[1::2] / 2
    return stood_for / lengths


@cache
def _to_legendre(count: int) -> Array:
    """Turns values at Gauss points into Legendre coefficients, a row for each of those."""
    return np.linalg.inv(legendre.legvander(legendre.leggauss(count)[0], count - 1))


@cache
def _antiderivative(count: int) -> Array:
    """Turns a row of values at the Gauss points of the unit interval into the integrals up to each."""
    return legendre.legval(legendre.leggauss(count)[0], legendre.legint(_to_legendre(count), lbnd=-1)) / 2


@cache
def _differentiation(count: int) -> Array:
    """Turns a column of values at the Gauss points of the unit interval into the slopes there."""
    return 2 * legendre.legval(legendre.leggauss(count)[0], legendre.legder(_to_legendre(count))).T
