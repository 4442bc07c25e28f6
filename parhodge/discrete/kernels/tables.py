"""The functions of one axis at its quadrature points, and the products of pairs of them."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from parhodge.base.arrays import Array

if TYPE_CHECKING:
    from scipy import sparse

COMPILED_DIMENSIONS = 3
"""The compiled kernels have loops for this many axes."""


class Bands(NamedTuple):
    """Per row function, the column functions that share a span with it, and the points of those spans."""

    start: Array
    length: Array
    point: Array
    points: Array

    def pairs(self) -> tuple[Array, Array]:
        """The rows and the columns of all entries, row by row."""
        rows = np.repeat(np.arange(len(self.length)), self.length)
        return rows, np.arange(len(rows)) - (np.cumsum(self.length) - self.length - self.start)[rows]


class SpanTable(NamedTuple):
    """The functions of one axis at the quadrature points of consecutive spans."""

    first: Array
    """Per span, its first function, counted from that of the first span."""
    values: Array
    """Shape (slot, span, point, function), times the root of the quadrature weight."""

    @property
    def functions(self) -> int:
        """How many functions live on the spans."""
        return int(self.first[-1]) + self.values.shape[3]

    @property
    def points(self) -> int:
        """How many points all the spans have together."""
        return self.values.shape[1] * self.values.shape[2]

    def dense(self) -> Array:
        """The values of all functions at all points, in the shape (slot, point, function)."""
        _, spans, points, width = self.values.shape
        result = np.zeros((2, spans * points, self.functions))
        columns = np.repeat(self.first, points)[:, None] + np.arange(width)
        result[:, np.arange(spans * points)[:, None], columns] = self.values.reshape(2, -1, width)
        return result

    def bands(self, slots: Iterable[tuple[int, int]]) -> Bands:
        """The joint pattern of some pairs of a row's and a column's slot."""
        _, _, points, width = self.values.shape
        alive = self.values.any(axis=2)
        rows, columns = map(list, zip(*slots))
        left = alive[rows].any(axis=0)
        right = alive[columns].any(axis=0)
        span, f = np.nonzero(left & right.any(axis=1, keepdims=True))
        starts = np.column_stack([self.first + right.argmax(axis=1), np.arange(len(right)) * points])
        stops = np.column_stack([self.first + width - right[:, ::-1].argmax(axis=1), starts[:, 1] + points])
        start = np.full((self.functions, 2), self.functions + self.points)
        stop = np.zeros((self.functions, 2), int)
        np.minimum.at(start, self.first[span] + f, starts[span])
        np.maximum.at(stop, self.first[span] + f, stops[span])
        start = np.minimum(start, stop)
        return Bands(start[:, 0], (stop - start)[:, 0], start[:, 1], (stop - start)[:, 1])

    def products(self, slots: tuple[int, int], bands: Bands) -> sparse.coo_matrix:
        """The matrix from weights at the points to the integrals of the pairs in some bands."""
        from scipy import sparse

        values = self.values[slots[0]][..., None] * self.values[slots[1]][..., None, :]
        span, point, f, g = np.nonzero(values)
        pair = (np.cumsum(bands.length) - bands.length - bands.start)[self.first[span] + f] + self.first[span] + g
        places = (pair, span * values.shape[1] + point)
        return sparse.coo_matrix((values[span, point, f, g], places), shape=(bands.length.sum(), self.points))


TRIVIAL = SpanTable(np.zeros(1, dtype=int), np.ones((2, 1, 1, 1)))
"""An axis of one function and one point, which pads fewer dimensions to those of the compiled kernel."""
