"""The lattice that some translations span."""

from itertools import combinations

import numpy as np

from parhodge.base.arrays import Array

_MOST_TERMS = 8
_MOST_VECTORS = 400
"""Bounds on the search. The neighbours of a cell are sums of two or three translations, unless those are very skew."""
_ROUNDED = 2e-3
"""Two vectors that differ by less than this part of the shortest translation are one."""
_EXACT = 1e-14
"""A translation that misses a sum by a smaller part of itself has only round-off, and is left as it was typed."""


def implied_multiples(periods: Array, extent: Array) -> Array:
    """Whole multiples of the translations, a row for each other vector that may carry a cell onto a neighbour.

    The cell measures `extent`. Of two opposite vectors one is given, and those of the fewest terms come first.
    """
    count = len(periods)
    if count < 2:
        return np.empty((0, count), dtype=int)
    same = _ROUNDED * np.abs(periods).max(axis=1).min()
    steps = np.vstack([np.eye(count, dtype=int), -np.eye(count, dtype=int)])
    known = np.vstack([np.zeros(periods.shape[1]), periods, -periods])
    front = steps[:count]
    found: list[Array] = []
    for _ in range(_MOST_TERMS - 1):
        sums = (front[:, None] + steps).reshape(-1, count)
        # The way to a neighbour may lead through cells that are further off.
        sums = sums[np.all(np.abs(sums @ periods) <= extent + np.abs(periods).max(axis=0) + same, axis=1)]
        before = len(found)
        for multiples, vector in zip(sums, sums @ periods):
            if len(found) < _MOST_VECTORS and np.abs(known - vector).max(axis=1).min() > same:
                known = np.vstack([known, vector, -vector])
                found.append(multiples)
        front = np.array(found[before:], dtype=int).reshape(-1, count)
    every = np.array(found, dtype=int).reshape(-1, count)
    return every[np.all(np.abs(every @ periods) <= extent + same, axis=1)]


def reconciled(periods: Array) -> Array:
    """The translations. One that is nearly the sum or difference of two before it is rounded, and becomes that."""
    periods = periods.copy()
    for number, period in enumerate(periods):
        for first, second in combinations(periods[:number], 2):
            sums = np.array([first + second, first - second, second - first, -first - second])
            misses = np.abs(sums - period).max(axis=1)
            if _EXACT < misses.min() / np.abs(period).max() <= _ROUNDED:
                period[:] = sums[misses.argmin()]
    return periods
