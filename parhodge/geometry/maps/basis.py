"""The univariate B-splines of one axis of a NURBS map."""

from functools import cached_property
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.bspline import bspline_values
from parhodge.base.errors import InputError

MAX_DEGREE = 20
_SAME_KNOT = 1e-11
"""Knots within this part of the domain differ by rounding alone."""
_LARGEST_KNOT = 1e100
_SHORTEST_DOMAIN = 1e-100
"""Within these bounds, scaling the knots to [0, 1] stays finite."""
_DENSE_FUNCTIONS = 64
"""A table of more functions is kept sparse, since each point touches only degree + 1 of them."""
_CACHE_BYTES = 2**24
"""A basis forgets its tables when they take more than about this."""
_TABLE_OVERHEAD_BYTES = 512


class BasisTable(NamedTuple):
    """Matrices of shape (points, functions) for the functions that some points touch; sparse if those are many."""

    functions: slice
    values: Any
    slopes: Any


def check_knots(degree: int, knots: Array) -> None:
    """Refuse what is no knot vector of a continuous spline. The caller says where it came from."""
    if not 1 <= degree <= MAX_DEGREE:
        raise InputError(f"the degree must be from 1 to {MAX_DEGREE}, not {degree}")
    if knots.ndim != 1 or knots.size < 2 * degree + 2:
        raise InputError(f"degree {degree} needs a list of at least {2 * degree + 2} knots, not {knots.size}")
    if not np.all(np.abs(knots) < _LARGEST_KNOT):
        raise InputError("the knots must be finite")
    if (drops := np.flatnonzero(np.diff(knots) < 0)).size:
        raise InputError(f"the knots must not decrease, but {knots[drops[0] + 1]:g} follows {knots[drops[0]]:g}")
    if not knots[-degree - 1] - knots[degree] > _SHORTEST_DOMAIN:
        raise InputError("the knots span no interval")
    unit = _normalised(degree, knots)
    interior, repeats = np.unique(unit[(unit > 0) & (unit < 1)], return_counts=True)
    if np.any(repeats > degree):
        knot = knots[np.searchsorted(unit, interior[repeats.argmax()])]
        raise InputError(
            f"the knot {knot:g} appears {repeats.max()} times at degree {degree}, so the map is discontinuous there"
        )


def _normalised(degree: int, knots: Array) -> Array:
    """Knots whose domain is [0, 1]. Those that differ by rounding alone become equal."""
    unit = (knots - knots[degree]) / (knots[-degree - 1] - knots[degree])
    unit[np.abs(unit) <= _SAME_KNOT] = 0.0
    unit[np.abs(unit - 1) <= _SAME_KNOT] = 1.0
    distinct = np.diff(unit, prepend=-np.inf) > _SAME_KNOT
    return unit[distinct][np.cumsum(distinct) - 1]


class Basis:
    """The B-splines of one degree on some knots, scaled to the domain [0, 1].

    `kept` picks the control points of those functions that do not vanish on all of it.
    """

    def __init__(self, degree: int, knots: Array) -> None:
        check_knots(degree, knots)
        unit = _normalised(degree, knots)
        # Surplus end knots carry functions that vanish on the whole domain.
        start = int(np.sum(unit <= 0)) - degree - 1
        stop = int(np.sum(unit < 1))
        self.kept = slice(start, stop)
        self.degree = degree
        self.knots = unit[start : stop + degree + 1]
        self.size = stop - start
        self._tables: dict[bytes, BasisTable] = {}
        self._cached_bytes = 0

    @cached_property
    def interior(self) -> tuple[Array, Array]:
        """The distinct interior knots, and how many continuous derivatives there are at each."""
        knots, repeats = np.unique(self.knots[(self.knots > 0) & (self.knots < 1)], return_counts=True)
        continuity = self.degree - repeats
        knots.flags.writeable = continuity.flags.writeable = False
        return knots, continuity

    def local(self, u: Array) -> tuple[Array, Array, Array]:
        """The numbers, values and slopes of the degree + 1 functions at each point."""
        p = self.degree
        t = self.knots
        first = np.clip(np.searchsorted(t, u, side="right") - p - 1, 0, self.size - p - 1)
        *_, lower, values = bspline_values(t, p, first, u)
        numbers = first[:, None] + np.arange(p + 1)
        steps = p * lower / (t[numbers[:, 1:] + p] - t[numbers[:, 1:]])
        return numbers, values, -np.diff(steps, axis=1, prepend=0.0, append=0.0)

    def table(self, u: Array) -> BasisTable:
        """The values and slopes of the functions at some points. Recent tables are remembered."""
        u = np.asarray(u, dtype=float)
        key = u.tobytes()
        if (table := self._tables.get(key)) is None:
            if self._cached_bytes > _CACHE_BYTES:
                self._tables.clear()
                self._cached_bytes = 0
            table = self._tabulate(u)
            self._tables[key] = table
            self._cached_bytes += _TABLE_OVERHEAD_BYTES + 2 * u.nbytes * min(table.values.shape[1], _DENSE_FUNCTIONS)
        return table

    def _tabulate(self, u: Array) -> BasisTable:
        numbers, *local = self.local(u)
        start = 0
        stop = 1
        if u.size:
            start = int(numbers.min())
            stop = int(numbers.max()) + 1
        rows = np.indices(numbers.shape)[0]
        columns = numbers - start
        shape = (u.size, stop - start)
        if stop - start > _DENSE_FUNCTIONS:
            from scipy.sparse import csr_matrix

            values, slopes = (
                csr_matrix((entries.ravel(), (rows.ravel(), columns.ravel())), shape) for entries in local
            )
        else:
            values = np.zeros(shape)
            slopes = np.zeros(shape)
            values[rows, columns], slopes[rows, columns] = local
        return BasisTable(slice(start, stop), values, slopes)


_bases: WeakValueDictionary[tuple[int, tuple[int, ...], bytes], Basis] = WeakValueDictionary()


def shared_basis(degree: int, knots: Array) -> Basis:
    """One object for equal knots, so that thousands of patches check and tabulate them once."""
    key = degree, knots.shape, knots.tobytes()
    if (basis := _bases.get(key)) is None:
        basis = _bases[key] = Basis(degree, knots)
    return basis
