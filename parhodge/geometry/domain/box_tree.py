"""Which boxes meet which. A k-d tree of points would not do: these differ in size and shape by many orders."""

import numpy as np

from parhodge.base.arrays import Array

_ALL_PAIRS = 20_000
"""Testing about so many pairs at once is faster than descending through the levels above them."""
_UNSORTED = 64
"""Up to so many boxes, sorting them costs more than it saves."""


class BoxTree:
    """A balanced binary tree of bounding boxes, built and searched a level at a time. Corners have shape (boxes, n)."""

    def __init__(self, low: Array, high: Array) -> None:
        count, n = low.shape
        depth = max(count - 1, 0).bit_length()
        spare = np.full((2**depth - count, n), np.nan)  # meets nothing
        low = np.vstack([low, spare])
        high = np.vstack([high, spare])
        centres = np.nan_to_num((low + high) / 2)
        widths = np.nan_to_num(high - low)
        centres[count:] = centres[0]
        order = np.arange(2**depth)
        sorted_levels = depth if count > _UNSORTED else 0
        for level in range(sorted_levels):
            nodes = order.reshape(2**level, -1)
            spread = np.ptp(centres[nodes], axis=1)
            # The coordinate along which the boxes lie most widths apart.
            axis = np.argmax(spread / (widths[nodes].mean(axis=1) + 1e-9 * spread + 1e-300), axis=1)
            order = np.take_along_axis(nodes, np.argsort(centres[nodes, axis[:, None]], kind="stable"), axis=1).ravel()
        self._order = order
        self._levels = [(low[order].T.copy(), high[order].T.copy())]
        for _ in range(depth):
            low, high = self._levels[0]
            self._levels.insert(0, (np.fmin(low[:, ::2], low[:, 1::2]), np.fmax(high[:, ::2], high[:, 1::2])))

    def meeting(self, low: Array, high: Array) -> tuple[Array, Array]:
        """All pairs of a given box and one of the tree's that meet, ascending in the first."""
        # The search starts with all pairs of a given box and a node of this level.
        first_level = min(len(self._levels) - 1, (_ALL_PAIRS // max(len(low), 1) // 2).bit_length())
        given, nodes = np.divmod(np.arange(len(low) << first_level), 1 << first_level)
        for level, (floor, ceiling) in enumerate(self._levels[first_level:]):
            if level:
                given = np.repeat(given, 2)
                nodes = (2 * nodes[:, None] + [0, 1]).ravel()
            for i in range(len(floor)):
                meet = (low[given, i] <= ceiling[i, nodes]) & (high[given, i] >= floor[i, nodes])
                given = given[meet]
                nodes = nodes[meet]
        return given, self._order[nodes]
