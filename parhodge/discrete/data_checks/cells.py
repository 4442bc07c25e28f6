"""Boxes in the parameters of patches: runs of knot spans, single spans, and parts of a span."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np

from parhodge.base.arrays import Array

BLOCK_POINTS = 100_000
"""Cells are sampled in blocks of about this many points, which fit in cache."""
TINY = 1e-300
HUGE = 1e300
"""Bounds that keep quotients and logarithms finite."""
CLASS_OFFSET = 0.3819
"""Keeps the borders of `size_class` away from powers of two, at which round-off would decide."""

T = TypeVar("T", bound="CellRows")


class CellRows:
    """A dataclass of arrays with one row each per cell."""

    def __len__(self) -> int:
        return len(next(iter(vars(self).values())))

    def __getitem__(self: T, rows: Any) -> T:
        return type(self)(*(column[rows] for column in vars(self).values()))


def joined(parts: Sequence[T]) -> T:
    """The rows of several tables of one kind, in turn."""
    return type(parts[0])(*map(np.concatenate, zip(*(vars(part).values() for part in parts))))


@dataclass(frozen=True)
class Cells(CellRows):
    """Boxes of parameters from `low` to `high`, each in one patch. A cell on a face has no length along the normal."""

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
        """The number of axes."""
        return self.low.shape[1]

    def blocks(self, count: int) -> Iterator[slice]:
        """Rows whose grids of `count` points an axis fit in cache."""
        step = max(BLOCK_POINTS // count**self.dimension, 1)
        return (slice(start, start + step) for start in range(0, len(self), step))

    def points(self, shares: Array) -> Array:
        """The parameters at some shares of each cell's length, in the shape (axis, share, cell)."""
        low = self.low.T[:, None]
        high = self.high.T[:, None]
        return np.minimum(low + (high - low) * shares[:, None], high)

    def split(self, places: Array, spans: Array | None = None) -> Cells:
        """Cut along each axis where `places` is not NaN. For cuts on knots, `spans` numbers the spans after them."""
        cells = self
        rows = np.arange(len(self))
        for axis in range(self.dimension):
            cut = np.flatnonzero(~np.isnan(places[rows, axis]))
            if len(cut):
                count = len(rows)
                order = np.concatenate([np.arange(len(rows)), cut])
                cells = cells[order]
                rows = rows[order]
                cells.high[cut, axis] = cells.low[count:, axis] = places[rows[cut], axis]
                if spans is not None:
                    cells.stop[cut, axis] = cells.first[count:, axis] = spans[rows[cut], axis]
        return cells


def size_class(values: Array, per_octave: int) -> Array:
    """Whole numbers on a logarithmic scale, so that values which differ by round-off get the same one."""
    return np.floor(per_octave * np.log2(np.clip(values, TINY, HUGE)) + CLASS_OFFSET)


@cache
def gauss_shares(count: int) -> tuple[Array, Array]:
    """The points and the weights of Gauss's rule on [0, 1]."""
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
