"""The closed forms that are not exact, found on the coarsest complex. Every mesh has as many harmonic forms."""

from heapq import heapify, heappop, heappush

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain.cells import HIGH, INSIDE, LOW, CellComplex, orientation

Row = dict[int, float]
"""A sparse vector, by cell."""
CANCELLED = 1e-9
"""Entries are ratios of small integers, so anything below this is round-off."""


class Cohomology:
    """The cohomology of a cell complex with its essential walls, computed degree by degree as it is asked for.

    The cells on which exact forms can take any values are left out of the next degree, as a spanning tree is for
    gradients. The null space of what remains of D is then one closed form per class.
    """

    def __init__(self, cells: CellComplex, factors: Array | int = 1) -> None:
        """With Floquet walls a cell's value is its master's times one of the `factors`, which may be complex."""
        self._cells = cells
        self._signs = orientation(cells.axis_map, np.tile(cells.places == INSIDE, (cells.patches, 1))) * ~cells.fixed
        self._signs = self._signs * factors
        self._tree: set[int] = set()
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
            unknowns = set(np.flatnonzero(cells.kept(True) & (cells.dimensions == degree)).tolist()) - self._tree
            self._tree, null_space = _eliminate(self._coboundary(degree, unknowns), unknowns)
            self._found.append(null_space)
        return self._found[k]

    def _coboundary(self, k: int, unknowns: set[int]) -> dict[int, Row]:
        """The rows of D from some k-cells, by (k + 1)-cell."""
        cells = self._cells
        upper = np.flatnonzero(cells.kept(True) & (cells.dimensions == k + 1))
        inside = cells.places[upper % 3**cells.n] == INSIDE
        rows: dict[int, Row] = {cell: {} for cell in upper.tolist()}
        for a in range(cells.n):
            own = upper[inside[:, a]]
            before = inside[inside[:, a], :a].sum(axis=1)
            for side, direction in ((LOW, -1), (HIGH, 1)):
                ends = own + (side - INSIDE) * cells.strides[a]
                values = direction * (-1) ** before * self._signs[ends]
                for cell, end, value in zip(own.tolist(), cells.master[ends].tolist(), values.tolist()):
                    if end in unknowns:
                        rows[cell][end] = rows[cell].get(end, 0) + value
        return {cell: {end: x for end, x in row.items() if abs(x) > CANCELLED} for cell, row in rows.items()}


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
