"""Mass matrices without quadrature, for diagonal weights that are products of one factor per axis."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from parhodge.base.arrays import Array, Entry
from parhodge.discrete.kernels.broadcasting import line_shape
from parhodge.discrete.kernels.lines import Kronecker, PatchMatrices
from parhodge.discrete.kernels.mass import MassKernel
from parhodge.discrete.kernels.tables import SpanTable

TOLERANCE = 1e-13
"""At each point, against the weight there: the round-off of a map's Jacobian and of a few products."""


class WeightFactors:
    """Finds the factors of a diagonal weight chunk by chunk, and checks them at every point."""

    def __init__(self, tables: Sequence[SpanTable], components: int, patches: int) -> None:
        self._points = [table.values.shape[2] for table in tables]
        self.factors = [np.full((components, patches, table.points), np.nan) for table in tables]
        """Per axis, with the shape (component, patch, point)."""

    def separate(self, patches: slice, spans: Sequence[slice], entries: Sequence[Entry]) -> bool:
        """Whether the diagonal entries on a box of spans are products, in agreement with the boxes so far.

        After a patch's first box, each may bring new spans on one axis only, as in the order of nested loops.
        """
        box = [slice(part.start * q, part.stop * q) for part, q in zip(spans, self._points)]
        views = [factor[:, patches, part] for factor, part in zip(self.factors, box)]
        return all(_separate([view[c] for view in views], entry) for c, entry in enumerate(entries))


def _separate(factors: list[Array], entry: Entry) -> bool:
    """Fill in the factors that are still NaN, and tell whether their product is the entry at every point."""
    n = len(factors)
    entry = np.asarray(entry, dtype=float)
    entry = np.expand_dims(entry, tuple(range(n + 1 - entry.ndim)))  # a constant comes without axes
    if not np.isfinite(entry).all():
        return False
    new = [a for a, factor in enumerate(factors) if np.isnan(factor).any()]
    if len(new) > 1 and not all(np.isnan(factor).all() for factor in factors):
        raise ValueError("a box of spans is new on two axes, so its factors have no common scale with the others")
    for a in new:
        factors[a][...] = 1.0
    for a in new:
        line = entry[(slice(None), *[0] * a, slice(None), *[0] * (n - a - 1))]  # through the first point
        others = reduce(np.multiply, (factor[:, :1] for factor in factors))
        factors[a][...] = line / np.where(others == 0, np.inf, others)
    product = np.ones(())
    for a, factor in enumerate(factors):
        if entry.shape[a + 1] == 1 and (factor == factor[:, :1]).all():
            factor = factor[:, :1]
        product = product * factor.reshape(len(factor), *line_shape(a, n))
    return bool(np.all(np.abs(product - entry) <= TOLERANCE * np.abs(entry)))


class SeparableMass(MassKernel):
    """A MassKernel whose blocks are Kronecker products. `factors` are those of WeightFactors."""

    def __init__(self, tables: Sequence[SpanTable], slots: Array, factors: Sequence[Array]) -> None:
        if any(np.isnan(factor).any() for factor in factors):
            raise ValueError("the factors of the weights do not cover all spans")
        self._matrices: list[list[PatchMatrices]] = [[] for _ in slots]
        for table, factor, column in zip(tables, factors, np.transpose(slots).tolist()):
            bands = {slot: table.bands([(slot, slot)]) for slot in set(column)}
            products = {slot: table.products((slot, slot), bands[slot]) for slot in bands}
            for matrices, weights, slot in zip(self._matrices, factor, column):
                values = (products[slot] @ weights.T).T
                matrices.append(PatchMatrices((table.functions,) * 2, *bands[slot].pairs(), values))
        self._product = Kronecker(self._matrices)

    def apply(self, x: Array, y: Array) -> None:
        """y = M x."""
        self._product.apply(x, y)

    def diagonal(self, y: Array) -> None:
        """y = the diagonal of M, which is the outer product of the factors' diagonals."""
        for c, matrices in enumerate(self._matrices):
            y[:, c] = 1.0
            for a, (shape, rows, columns, values) in enumerate(matrices):
                line = np.zeros((len(values), shape[0]))
                line[:, rows[rows == columns]] = values[:, rows == columns]
                y[:, c] *= line.reshape(len(values), *line_shape(a, len(matrices)))
