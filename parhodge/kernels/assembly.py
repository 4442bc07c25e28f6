"""Sparse matrices of a batch of patches by sum factorisation, and their rows and columns after gluing."""

from collections import defaultdict
from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.arrays import Array, Entry
from parhodge.exterior import is_zero, wedge_terms
from parhodge.kernels.lines import SparseFactor
from parhodge.kernels.mass import SpanTable

SLOPE = 2
"""Beside the two slots, a third kind of univariate function: the derivative of a NODE function."""


class Term(NamedTuple):
    slots: Array
    """Shape (component, axis)."""
    weights: Sequence[Sequence[Entry]]
    """The lower triangle by rows. Entries broadcast against (patch, point, ...); a plain 0.0 is a structural zero."""
    derivative: bool
    """The term is D^T M D, with D the incidence from the matrix's own components to those of the term."""


class Integral(NamedTuple):
    """A part of the block of two components."""

    weight: Entry
    sign: int
    kinds: tuple[tuple[int, int], ...]
    """Per axis, the kinds of the row's and the column's function."""


def _integrals(slots: Array, terms: Sequence[Term]) -> dict[tuple[int, int], list[Integral]]:
    def indices(table: Array) -> list[tuple[int, ...]]:
        return [tuple(np.flatnonzero(row).tolist()) for row in table]

    blocks = defaultdict(list)
    for term in terms:
        parts = [(c, c, -1, 1) for c in range(len(slots))]
        if term.derivative:
            parts = wedge_terms(indices(slots), indices(term.slots))
        kinds = [[SLOPE if a == axis else int(s) for a, s in enumerate(term.slots[i])] for i, _, axis, _ in parts]
        for (i, c, _, sign), left in zip(parts, kinds):
            for (j, d, _, other_sign), right in zip(parts, kinds):
                weight = term.weights[max(i, j)][min(i, j)]
                if not is_zero(weight):
                    blocks[c, d].append(Integral(weight, sign * other_sign, tuple(zip(left, right))))
    return blocks


def _with_slopes(table: SpanTable) -> SpanTable:
    slopes = -np.diff(table.values[1], axis=-1, prepend=0.0)
    return SpanTable(table.first, np.concatenate([table.values, slopes[None]]))


def _pattern(table: SpanTable, kinds: set[tuple[int, int]]) -> tuple[Array, Array]:
    """Per function, the first function that shares a span with it, and the number of such functions."""
    alive, width = table.values.any(axis=2), table.values.shape[3]
    start, stop = np.full(table.functions, table.functions), np.zeros(table.functions, dtype=int)
    for row, column in kinds:
        span, f = np.nonzero(alive[row] & alive[column].any(axis=1, keepdims=True))
        first = table.first[span]
        np.minimum.at(start, first + f, first + alive[column].argmax(axis=1)[span])
        np.maximum.at(stop, first + f, first + width - alive[column][:, ::-1].argmax(axis=1)[span])
    return np.minimum(start, stop), np.maximum(stop - start, 0)


def _products(table: SpanTable, kinds: tuple[int, int], start: Array, count: Array) -> SparseFactor:
    """From weights at the points to the pairs of functions in a pattern."""
    _, spans, points, _ = table.values.shape
    values = table.values[kinds[0]][..., None] * table.values[kinds[1]][..., None, :]
    span, point, f, g = np.nonzero(values)
    row = table.first[span] + f
    pair = (np.cumsum(count) - count - start)[row] + table.first[span] + g
    shape = (count.sum(), spans * points)
    return SparseFactor(sparse.coo_matrix((values[span, point, f, g], (pair, span * points + point)), shape=shape))


def local_matrix(tables: Sequence[SpanTable], slots: Array, terms: Sequence[Term], patches: int) -> sparse.csr_matrix:
    """The sum of the terms, over the flat local array of shape (patch, component, function, ...)."""
    tables = [_with_slopes(table) for table in tables]
    grid = (patches, *(prod(table.values.shape[1:3]) for table in tables))
    size = patches * len(slots) * prod(table.functions for table in tables)
    triplets = [(np.empty(0), np.empty(0, dtype=int), np.empty(0, dtype=int))]
    for (c, d), integrals in _integrals(slots, terms).items():
        patterns = [_pattern(table, {part.kinds[a] for part in integrals}) for a, table in enumerate(tables)]
        total = np.zeros((patches, *(count.sum() for _, count in patterns)))
        for weight, sign, kinds in integrals:
            values = np.broadcast_to(np.asarray(weight, dtype=float), grid)
            for a, table in enumerate(tables):
                values = _products(table, kinds[a], *patterns[a]).along(values, a + 1)
            total += sign * values
        rows, columns = (np.arange(patches) * len(slots) + component for component in (c, d))
        for start, count in patterns:
            functions = np.repeat(np.arange(len(count)), count)
            partners = np.arange(count.sum()) - (np.cumsum(count) - count - start)[functions]
            rows, columns = np.add.outer(rows * len(count), functions), np.add.outer(columns * len(count), partners)
        triplets.append((total.ravel(), rows.ravel(), columns.ravel()))
    values, rows, columns = map(np.concatenate, zip(*triplets))
    return sparse.coo_matrix((values, (rows, columns)), shape=(size, size)).tocsr()


def glued_rows(
    matrix: sparse.csr_matrix,
    rows: Array,
    row_signs: Array,
    columns: Array,
    column_signs: Array,
    shape: tuple[int, int],
    upper: Array | None = None,
) -> sparse.csr_matrix:
    """Sum row i, times its sign, into row rows[i], and columns likewise. Negative numbers are dropped, zeros are not.

    With `upper`, a row of the result keeps only the columns from upper[row] on.
    """
    entries = matrix.tocoo()
    i, j = rows[entries.row], columns[entries.col]
    keep = (i >= 0) & (j >= 0)
    if upper is not None:
        keep[keep] = j[keep] >= upper[i[keep]]
    values = entries.data * row_signs[entries.row] * column_signs[entries.col]
    return sparse.coo_matrix((values[keep], (i[keep], j[keep])), shape=shape).tocsr()
