"""The primal and dual spline spaces of one parametric direction.

A component of a form has one of two slots on each axis: EDGE if it carries that axis's differential, else NODE.
A dual function takes the slot and the number of the primal function that it is paired with.

    slot   primal                              dual
    NODE   degree p                            degree p - 2, unit integral
    EDGE   degree p - 1, unit integral         degree p - 1

All four are numbered like the degree-p B-splines, so they share one window of p + 1 numbers per knot span.
The last EDGE number is unused.
"""

from __future__ import annotations

from functools import cache, cached_property
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.bspline import bspline_values

if TYPE_CHECKING:
    from scipy import sparse

NODE = 0
EDGE = 1
Family = Literal["primal", "dual"]

_gauss_legendre = cache(np.polynomial.legendre.leggauss)


class Quadrature(NamedTuple):
    """Points on one axis, and their weights."""

    points: Array
    weights: Array


class Axis:
    """The knots of one parametric direction, and the four spaces on them. Axes compare and hash by identity."""

    def __init__(
        self,
        degree: int,
        breaks: Array,
        regularity: Array,
        natural: tuple[bool, bool] = (True, True),
        points: int | None = None,
    ) -> None:
        """An end that is not `natural` loses its function. `points` is the number of Gauss points in a span."""
        self.degree = degree
        self.points = points or degree + 1
        self.regularity = np.asarray(regularity, dtype=int)
        self.breaks = np.asarray(breaks, dtype=float)
        self.natural = natural
        self.spans = len(self.breaks) - 1
        multiplicity = degree - self.regularity
        self.knots = np.repeat(self.breaks, [degree + 1, *multiplicity, degree + 1])
        self.size = len(self.knots) - degree - 1
        self.first = np.concatenate([[0], np.cumsum(multiplicity)]).astype(int)
        """The first function of each span."""
        self.borrowed = self.knots[1 : self.size + 1] == self.knots[degree:-1]
        """Where degree p - 2 has no function, at the ends and at C0 knots, the dual space borrows the primal one."""
        self.borrowed[[0, -1]] = natural

    @classmethod
    def from_knots(cls, degree: int, knots: Array) -> Axis:
        """The axis of an open knot vector, with no function removed."""
        breaks, multiplicity = np.unique(knots, return_counts=True)
        return cls(degree, breaks, degree - multiplicity[1:-1])

    @cached_property
    def _unit_integrals(self) -> list[Array]:
        """For the degrees p, p - 1 and p - 2, by number: the factors that give the B-splines a unit integral."""
        p = self.degree
        t = self.knots
        m = self.size
        widths = [t[p + 1 :] - t[:m], t[p + 1 :] - t[1 : m + 1], t[p:-1] - t[1 : m + 1]]
        return [np.divide(p + 1 - drop, w, out=np.zeros(m), where=w > 0) for drop, w in enumerate(widths)]

    def functions(self, slot: int, constrained: bool = True) -> range:
        """The numbers in use. A constrained space lacks the end function of an essential end."""
        if slot == EDGE:
            return range(self.size - 1)
        keep_first, keep_last = self.natural if constrained else (True, True)
        return range(0 if keep_first else 1, self.size if keep_last else self.size - 1)

    def functions_on(self, spans: range) -> range:
        """The union of the windows of some consecutive spans."""
        if not spans:
            return range(0)
        return range(self.first[spans[0]], self.first[spans[-1]] + self.degree + 1)

    def functions_around(self, points: Array) -> range:
        """The union of the windows of the spans from the first to the last of some ascending points."""
        first, last = self.span_of(points[[0, -1]])
        return self.functions_on(range(first, last + 1))

    def spans_under(self, functions: range) -> range:
        """The spans whose windows meet some consecutive functions."""
        if not functions:
            return range(0)
        start = np.searchsorted(self.first, functions[0] - self.degree)
        return range(int(start), int(np.searchsorted(self.first, functions[-1], side="right")))

    def support(self, family: Family, slot: int) -> tuple[Array, Array]:
        """Per function, its first span and one past its last."""
        numbers = np.arange(self.size)
        inner = (family == "dual") & (slot == NODE) & ~self.borrowed
        start = numbers + (inner | (slot == EDGE))
        stop = numbers + self.degree + 1 - inner
        return np.searchsorted(self.breaks, self.knots[start]), np.searchsorted(self.breaks, self.knots[stop])

    def quadrature(self, count: int | None = None, spans: range | None = None) -> Quadrature:
        """Gauss-Legendre points and weights, span after span. By default it is the axis's own rule."""
        edges = self.breaks if spans is None else self.breaks[spans.start : spans.stop + 1]
        nodes, weights = _gauss_legendre(count or self.points)
        half = np.diff(edges)[:, None] / 2
        return Quadrature((edges[:-1, None] + half * (nodes + 1)).ravel(), (half * weights).ravel())

    def span_of(self, points: Array) -> Array:
        """The span that holds each point. A knot belongs to the span on its right, and 1 to the last span."""
        return np.clip(np.searchsorted(self.breaks, points, side="right") - 1, 0, self.spans - 1)

    def window(self, family: Family, slot: int, points: Array) -> tuple[Array, Array]:
        """Per point, the first function of its span, and the values of that function and the next p."""
        p = self.degree
        first = self.first[self.span_of(points)]
        tables = bspline_values(self.knots, p, first, points)
        numbers = first[:, None] + np.arange(p + 1)
        if (family, slot) == ("primal", NODE):
            return first, tables[p]
        values = np.zeros(numbers.shape)
        if slot == EDGE:
            values[:, :-1] = tables[p - 1]
            if family == "primal":
                values *= self._unit_integrals[1][numbers]
            return first, values
        values[:, 1:-1] = tables[p - 2]
        borrowed = tables[p] * (self._unit_integrals[0] * self.borrowed)[numbers]
        return first, values * self._unit_integrals[2][numbers] + borrowed

    def collocation(self, family: Family, slot: int, points: Array, functions: range | None = None) -> sparse.spmatrix:
        """The matrix of values, a row per point. `functions` must hold the windows of all the points."""
        from scipy import sparse

        if functions is None:
            functions = range(self.size)
        first, values = self.window(family, slot, points)
        columns = first[:, None] + np.arange(self.degree + 1) - functions.start
        starts = np.arange(len(points) + 1) * (self.degree + 1)
        return sparse.csr_matrix((values.ravel(), columns.ravel(), starts), shape=(len(points), len(functions)))

    def gram(self, rows: Family, columns: Family, slot: int, rule: Quadrature | None = None) -> sparse.spmatrix:
        """The integrals of products of two families, over all numbers. The default rule is exact."""
        points, weights = rule or self.quadrature(self.degree + 1)
        left = self.collocation(rows, slot, points)
        right = self.collocation(columns, slot, points)
        left.data *= np.repeat(weights, self.degree + 1)
        return (left.T @ right).tocsr()

    def incidence(self) -> sparse.spmatrix:
        """The derivative from primal NODE to primal EDGE functions, over all numbers."""
        from scipy import sparse

        used = np.append(np.ones(self.size - 1), 0)
        return sparse.diags([-used, used[:-1]], [0, 1], format="csr")

    def restrict(self, matrix: sparse.spmatrix, row_slot: int, column_slot: int) -> sparse.spmatrix:
        """The part of a matrix over all numbers that the constrained spaces use."""
        rows = self.functions(row_slot)
        columns = self.functions(column_slot)
        return matrix[rows.start : rows.stop, columns.start : columns.stop]

    def padded(self, matrix: sparse.spmatrix, slot: int, constrained: bool = True) -> sparse.spmatrix:
        """A matrix over all numbers, with the identity in the rows and columns of those that are not in use."""
        from scipy import sparse

        used = np.zeros(self.size)
        used[self.functions(slot, constrained)] = 1.0
        entries = sparse.coo_matrix(matrix)
        kept = used[entries.row] * used[entries.col] > 0
        spare = np.flatnonzero(used == 0)
        places = (np.append(entries.row[kept], spare), np.append(entries.col[kept], spare))
        return sparse.csr_matrix((np.append(entries.data[kept], np.ones(len(spare))), places), shape=matrix.shape)

    def greville(self) -> Array:
        """The Greville points, which are the coefficients of the parameter itself."""
        return np.lib.stride_tricks.sliding_window_view(self.knots[1:-1], self.degree).mean(axis=1)

    def integrals(self) -> Array:
        """The integral of each B-spline of degree p."""
        return (self.knots[self.degree + 1 :] - self.knots[: self.size]) / (self.degree + 1)
