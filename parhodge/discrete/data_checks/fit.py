"""The best polynomial on each doubtful span, and what it leaves out of the data."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas import Formula, evaluate
from parhodge.discrete.data_checks.cells import TINY, Cells, contract, gauss_shares
from parhodge.discrete.data_checks.regions import Region
from parhodge.discrete.kernels.broadcasting import line_shape

SLIVER = 2e-5
"""A layer this thin along a knot, as a share of the span, comes from a position typed with six digits."""


class Misfit(NamedTuple):
    """Per span, the mean and the largest length of the data less its polynomial, and where it is concentrated."""

    mean: Array
    peak: Array
    """Outside slivers."""
    centre: Array
    """Shape (span, axis), in shares of the span."""


class _Block(NamedTuple):
    span: Array
    shares: Array
    """Shape (axis, cell, point): where the points lie in their spans."""
    weights: Array
    """Shape (axis, cell, point). Along each axis they sum to 1 over a span."""
    values: Array
    """Shape (cell, component, point, ...)."""
    x: list[Array]


class Fit:
    """The L2 projection of formulas onto polynomials, span by span. Not collective.

    `parts` tile the spans, less cells that count as zero. Each gets `points` points an axis.
    """

    def __init__(
        self, formulas: Sequence[Formula], region: Region, spans: Cells, parts: Cells, points: int, terms: Array
    ) -> None:
        """`terms` is the number of Legendre polynomials for each span and axis."""
        self._formulas = formulas
        self._region = region
        self._spans = spans
        self._parts = parts
        self._points = points
        self._used = np.arange(terms.max(initial=1)) < terms.T[..., None]
        self.coefficients = np.zeros((len(spans), len(formulas), *[self._used.shape[2]] * spans.dimension))
        self.size, self.square = np.zeros((2, len(spans)))
        """The means of the data's length, and of its square."""
        self.lowest: tuple[float, list[float]] = np.inf, []
        """The least value of the first component, and its point."""
        for block in self._blocks():
            lowest = np.unravel_index(block.values[:, 0].argmin(), block.values[:, 0].shape)
            point = [np.broadcast_to(np.moveaxis(x, -1, 0), block.values[:, 0].shape)[lowest] for x in block.x]
            self.lowest = min(self.lowest, (block.values[:, 0][lowest], point))
            tests = self._legendre(block) * block.weights[..., None]
            np.add.at(self.coefficients, block.span, contract(block.values, list(tests)))
            square = np.square(block.values).sum(axis=1)
            self.size += self._sums(block, np.sqrt(square))
            self.square += self._sums(block, square)

    @property
    def lost(self) -> Array:
        """The mean square of the misfit, by Parseval's identity."""
        kept = np.square(self.coefficients).sum(axis=tuple(range(1, self.coefficients.ndim)))
        return np.maximum(self.square - kept, 0.0)

    def misfit(self) -> Misfit:
        """What the polynomials leave out, from a second pass over the samples."""
        count, n = self._spans.low.shape
        mean, peak, weight = np.zeros((3, count))
        centre = np.zeros((n, count))
        for block in self._blocks():
            fitted = contract(self.coefficients[block.span], list(self._legendre(block).swapaxes(2, 3)))
            error = np.square(block.values - fitted).sum(axis=1)
            mean += self._sums(block, np.sqrt(error))
            edge = np.minimum(block.shares.max(axis=2), 1 - block.shares.min(axis=2)).min(axis=0) < SLIVER
            np.maximum.at(peak, block.span, np.sqrt(error.reshape(len(error), -1).max(axis=1)) * ~edge)
            # A high power picks the feature out from the ripple that it leaves in the polynomial.
            focus = (error / np.maximum(self.square[block.span], TINY).reshape(-1, *[1] * n)) ** 3
            weight += self._sums(block, focus)
            for a, shares in enumerate(block.shares):
                centre[a] += self._sums(block, focus * shares.reshape(len(error), *line_shape(a, n)))
        return Misfit(mean, peak, (centre / np.maximum(weight, TINY)).T)

    def _sums(self, block: _Block, values: Array) -> Array:
        means = contract(values, list(block.weights[..., None])).ravel()
        return np.bincount(block.span, means, len(self._spans))

    def _legendre(self, block: _Block) -> Array:
        """Shape (axis, cell, point, term), orthonormal."""
        count = self._used.shape[2]
        values = np.polynomial.legendre.legvander(2 * block.shares - 1, count - 1) * np.sqrt(2 * np.arange(count) + 1)
        return values * self._used[:, block.span, None]

    def _blocks(self) -> Iterator[_Block]:
        nodes, weights = gauss_shares(self._points)
        for rows in self._parts.blocks(self._points):
            cells = self._parts[rows]
            spans = self._spans[cells.origin]
            length = (spans.high - spans.low).T[..., None]
            start = np.divide((cells.low - spans.low).T[..., None], length, np.zeros_like(length), where=length > 0)
            share = np.divide((cells.high - cells.low).T[..., None], length, np.ones_like(length), where=length > 0)
            values = np.empty((len(cells), len(self._formulas), *[self._points] * cells.dimension))
            x = self._region.variables(cells, nodes)
            for c, value in enumerate(evaluate(self._formulas, x)):
                np.moveaxis(values[:, c], 0, -1)[...] = np.nan_to_num(value, posinf=0.0, neginf=0.0)
            yield _Block(cells.origin, start + share * nodes, share * weights, values, x)
