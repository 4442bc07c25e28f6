"""Boxes in the parameters of patches: runs of knot spans, single spans, and parts of a span."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from parhodge.base.arrays import Array

BLOCK_POINTS = 100_000

T = TypeVar("T", bound="CellRows")


class CellRows:
    """A dataclass of arrays with one row each per cell."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self: T, rows: Any) -> T:
        return type(self)(*(column[rows] for column in vars(self).values()))


def joined(parts: Sequence[T]) -> T:
    return type(parts[0])(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


@dataclass(frozen=True)
class Cells(CellRows):
    """A cell on a face has no length along the normal."""

    patch: Array
    first: Array
    """Shape (cell, axis), like the next three: the first span that the cell meets."""
    stop: Array
    low: Array
    high: Array
    origin: Array
    """For a part of a span, the row of that span in the list that was subdivided."""

    @property
    def dimension(self) -> int:
        return self.low.shape[1]

    def blocks(self, count: int) -> Iterator[slice]:
        """Rows whose grids of `count` points an axis fit in cache."""
        step = max(BLOCK_POINTS // count**self.dimension, 1)
        return (slice(start, start + step) for start in range(0, len(self), step))

    def points(self, shares: Array) -> Array:
        """Shape (axis, share, cell)."""
        low = self.low.T[:, None]
        high = self.high.T[:, None]
        return np.minimum(low + (high - low) * shares[:, None], high)

    def split(self, places: Array, spans: Array | None = None) -> Cells:
        """Cut along each axis where `places` is not NaN. For cuts on knots, `spans` numbers the spans after them."""
        cells = self
        rows = np.arange(len(self))
        for axis in range(self.dimension):
            if len(cut := np.flatnonzero(~np.isnan(places[rows, axis]))):
                count = len(rows)
                order = np.concatenate([np.arange(len(rows)), cut])
                cells = cells[order]
                rows = rows[order]
                cells.high[cut, axis] = cells.low[count:, axis] = places[rows[cut], axis]
                if spans is not None:
                    cells.stop[cut, axis] = cells.first[count:, axis] = spans[rows[cut], axis]
        return cells


@cache
def gauss_shares(count: int) -> tuple[Array, Array]:
    """Gauss's rule on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def on_axis(values: Array, axis: int, dimension: int) -> Array:
    """View an array of shape (point, cell) so that it broadcasts along one axis of the cells' grids."""
    return values.reshape(*[len(values) if a == axis else 1 for a in range(dimension)], values.shape[1])


def contract(values: Array, factors: Sequence[Array]) -> Array:
    """Apply each cell's own matrix along each axis. Values are (cell, ..., *old), and factors (cell, old, new)."""
    for factor in reversed(factors):
        product = values.reshape(len(values), -1, values.shape[-1]) @ factor
        values = np.moveaxis(product.reshape(*values.shape[:-1], -1), -1, -len(factors))
    return values
