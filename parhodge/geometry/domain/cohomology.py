"""The closed forms that are not exact, found on the coarsest complex. Every mesh has as many harmonic forms."""

from collections import defaultdict
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.cells import HIGH, INSIDE, LOW, CellComplex, orientation

Row = dict[int, float]
"""A sparse vector, by cell."""
CANCELLED = 1e-9
"""Entries are ratios of small integers, so anything below this is round-off."""


class _Entries(NamedTuple):
    """Those of a sparse matrix whose rows and columns are cells."""

    rows: Array
    columns: Array
    values: Array

    def only(self, flags: Array) -> "_Entries":
        return _Entries(*(part[flags] for part in self))


class Cohomology:
    """The cohomology of a cell complex with its essential walls, computed degree by degree as it is asked for.

    The cells on which exact forms can take any values are left out of the next degree, as a spanning tree is for
    gradients. The null space of what remains of D is then one closed form per class.
    """

    def __init__(self, cells: CellComplex, factors: Array | int = 1) -> None:
        """With Floquet walls a cell's value is its master's times one of the `factors`, which may be complex."""
        self._cells = cells
        signs = orientation(cells.axis_map, np.tile(cells.places == INSIDE, (cells.patches, 1)))
        self._signs: Array = signs * ~cells.fixed * factors
        self._tree = np.zeros(len(cells.master), dtype=bool)
        self._found: list[list[Row]] = []

    def betti(self, k: int) -> int:
        """The number of independent closed k-forms that are not exact."""
        return len(self._closed(k))

    def closed_forms(self, k: int) -> Array:
        """A closed k-form for each class, as values of shape (form, patch, cell of the patch)."""
        cells = self._cells
        forms = self._closed(k)
        values = np.zeros((len(forms), len(cells.master)))
        for row, form in zip(values, forms):
            row[list(form)] = list(form.values())
        return (values[:, cells.master] * self._signs).reshape(len(forms), cells.patches, 3**cells.n)

    def _closed(self, k: int) -> list[Row]:
        cells = self._cells
        if not 0 <= k <= cells.n:
            return []
        while len(self._found) <= k:
            degree = len(self._found)
            unknown = cells.kept(True) & (cells.dimensions == degree) & ~self._tree
            self._tree = np.zeros_like(unknown)
            left = _peel(self._coboundary(degree, unknown), unknown, self._tree)
            rows: dict[int, Row] = defaultdict(dict)
            for row, column, value in zip(*(part.tolist() for part in left)):
                rows[row][column] = value
            pivots, null_space = _eliminate(dict(rows), set(np.flatnonzero(unknown).tolist()))
            self._tree[list(pivots)] = True
            self._found.append(null_space)
        return self._found[k]

    def _coboundary(self, k: int, unknown: Array) -> _Entries:
        """D from the k-cells that are flagged. Its rows are (k + 1)-cells, and ascend."""
        cells = self._cells
        upper = np.flatnonzero(cells.kept(True) & (cells.dimensions == k + 1))
        inside = cells.places[upper % 3**cells.n] == INSIDE
        parts = []
        for a in range(cells.n):
            own = upper[inside[:, a]]
            before = inside[inside[:, a], :a].sum(axis=1)
            for side, direction in ((LOW, -1), (HIGH, 1)):
                ends = own + (side - INSIDE) * cells.strides[a]
                values = direction * (-1) ** before * self._signs[ends]
                wanted = unknown[cells.master[ends]]
                parts.append((own[wanted] * len(unknown) + cells.master[ends[wanted]], values[wanted]))
        places, values = map(np.concatenate, zip(*parts))
        order = np.argsort(places)
        places, starts = np.unique(places[order], return_index=True)
        sums = np.add.reduceat(values[order], starts)
        return _Entries(*np.divmod(places, len(unknown)), sums).only(abs(sums) > CANCELLED)


def _peel(entries: _Entries, unknown: Array, pivots: Array) -> _Entries:
    """Take out rows of one entry, whose unknown is zero in every null vector, until there is none. Return the rest.

    On a large mesh with walls that leaves next to nothing. The flags of the `unknown` columns are cleared as they go,
    and those of the `pivots`, which are rows, are set.
    """
    rows, columns, _ = entries
    count = len(unknown)
    lengths = np.bincount(rows, minlength=count)
    # In a row of one entry, the sum of the columns that are left is that entry's column.
    sums = np.bincount(rows, columns, count).astype(np.intp)
    by_column = np.argsort(columns)
    users = np.bincount(columns, minlength=count)
    first_user = np.cumsum(users) - users
    ready = np.flatnonzero(lengths == 1)
    while len(ready):
        solved, firsts = np.unique(sums[ready], return_index=True)
        unknown[solved] = False
        pivots[ready[firsts]] = True
        counts = users[solved]
        gone = by_column[np.repeat(first_user[solved] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())]
        np.subtract.at(lengths, rows[gone], 1)
        np.subtract.at(sums, rows[gone], columns[gone])
        ready = rows[gone][lengths[rows[gone]] == 1]
    return entries.only(unknown[columns])


def _eliminate(rows: dict[int, Row], unknowns: set[int]) -> tuple[set[int], list[Row]]:
    """The pivot rows of a sparse matrix, and a basis of its null space. Short rows go first, which avoids fill."""
    users: dict[int, set[int]] = {column: set() for column in unknowns}
    for name, row in rows.items():
        for column in row:
            users[column].add(name)
    queue = [(len(row), name) for name, row in rows.items()]
    heapify(queue)
    pivots: dict[int, tuple[int, Row]] = {}
    while queue:
        length, name = heappop(queue)
        is_outdated = len(rows.get(name, ())) != length
        if not length or is_outdated:
            continue
        row = rows.pop(name)
        for column in row:
            users[column].discard(name)
        pivot = min(row, key=lambda column: (len(users[column]), column))
        pivots[name] = pivot, row
        for other in users.pop(pivot):
            target = rows[other]
            factor = target.pop(pivot) / row[pivot]
            for column in row.keys() - {pivot}:
                target[column] = target.get(column, 0) - factor * row[column]
                users[column].add(other)
                if abs(target[column]) < CANCELLED:
                    del target[column]
                    users[column].discard(other)
            heappush(queue, (len(target), other))
    return set(pivots), [_null_vector(free, list(pivots.values())) for free in sorted(users)]


def _null_vector(free: int, pivots: list[tuple[int, Row]]) -> Row:
    """By back substitution, the vector of the null space that is 1 in one free column and 0 in the others."""
    vector = {free: 1.0}
    for pivot, row in reversed(pivots):
        rest = sum(value * vector.get(column, 0) for column, value in row.items())
        if abs(rest) > CANCELLED:
            vector[pivot] = -rest / row[pivot]
    return vector
