"""Sparse matrices of batches of patches by sum factorisation: in the compiled kernel, or its NumPy twin."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array, Entry
from parhodge.base.exterior import is_zero, wedge_terms
from parhodge.discrete.kernels import _compiled
from parhodge.discrete.kernels.glued import GluedMatrix, glued_rows
from parhodge.discrete.kernels.lines import SparseFactor
from parhodge.discrete.kernels.tables import COMPILED_DIMENSIONS, TRIVIAL, Bands, SpanTable

KINDS = 4
SLOPE = {1: 2, -1: 3}
"""Beside the two slots there are two more kinds of univariate function: a NODE function's derivative, by its sign."""

Stencil = tuple[int, int, tuple[int, ...], Array]
"""A batch's pattern for the compiled kernel: its first local row, its patches, its functions per axis, its bands."""


class MatrixTerm(NamedTuple):
    """One mass or stiffness matrix of a sum, given by its weights at the quadrature points."""

    slots: Array
    """Shape (component, axis)."""
    weights: Sequence[Sequence[Entry]]
    """The lower triangle by rows. Entries broadcast against (patch, point, ...); a plain 0.0 is a structural zero."""
    derivative: bool
    """The term is D^T M D, with D the incidence from the matrix's own components to those of the term."""


class LocalTerms(NamedTuple):
    """A sum of terms on a batch of patches, over the flat local array of shape (patch, component, function, ...)."""

    tables: Sequence[SpanTable]
    slots: Array
    terms: Sequence[MatrixTerm]
    patches: int

    @property
    def size(self) -> int:
        """The length of the flat local array."""
        return self.patches * len(self.slots) * prod(table.functions for table in self.tables)


class Integrals:
    """The terms, multiplied out into integrals of a weight times one pair of univariate functions per axis."""

    def __init__(self, local: LocalTerms) -> None:
        self.local = local
        self.tables = [_with_slopes(table) for table in local.tables]
        self.weights: list[Array] = []
        self.blocks: dict[tuple[int, int], list[tuple[int, list[tuple[int, int]]]]] = defaultdict(list)
        """Per pair of components: the number of a weight, and per axis the kinds of the two functions."""
        for term in local.terms:
            self._add(term)

        @cache
        def bands(axis: int, kinds: frozenset[tuple[int, int]]) -> Bands:
            return self.tables[axis].bands(kinds)

        self.bands = {
            block: [bands(a, frozenset(kinds[a] for _, kinds in parts)) for a in range(len(self.tables))]
            for block, parts in self.blocks.items()
        }
        self.entries = local.patches * sum(prod(int(b.length.sum()) for b in axes) for axes in self.bands.values())

    def _add(self, term: MatrixTerm) -> None:
        grid = (self.local.patches, *(table.points for table in self.tables))
        numbers = {}
        for i, row in enumerate(term.weights):
            for j, weight in enumerate(row):
                if not is_zero(weight):
                    numbers[i, j] = numbers[j, i] = len(self.weights)
                    self.weights.append(np.broadcast_to(np.asarray(weight, dtype=float), grid))
        if term.derivative:
            parts = wedge_terms(_differentials(self.local.slots), _differentials(term.slots))
        else:
            parts = [(c, c, -1, 1) for c in range(len(term.slots))]
        kinds = [term.slots[i].tolist() for i, *_ in parts]
        if term.derivative:
            for own, (_, _, axis, sign) in zip(kinds, parts):
                own[axis] = SLOPE[sign]
        for (i, c, _, _), left in zip(parts, kinds):
            for (j, d, _, _), right in zip(parts, kinds):
                if (i, j) in numbers:
                    self.blocks[c, d].append((numbers[i, j], list(zip(left, right))))

    def _padded(self, per_axis: Sequence[Entry], filler: Entry) -> list[Entry]:
        """The middle axis is padded first, because the kernel keeps whole planes of the last two."""
        *outer, last = per_axis
        return [*outer, *[filler] * (COMPILED_DIMENSIONS - len(per_axis)), last]

    def stencil(self, offset: int) -> Stencil:
        """The pattern of the local matrix, whose first row and column have the number `offset`."""
        sizes = tuple(self._padded([table.functions for table in self.tables], 1))
        count = len(self.local.slots)
        bands = np.zeros((count, count, sum(sizes), 4), dtype=np.intc)
        for block, axes in self.bands.items():
            bands[block] = np.hstack(self._padded(axes, [[0], [1], [0], [1]])).T
        return offset, self.local.patches, sizes, bands

    def add_to(self, glued: GluedMatrix, stencil: Stencil) -> None:
        """Add the integrals to an allocated matrix, in the compiled kernel."""
        rows = [
            (*block, *self._padded([KINDS * left + right for left, right in kinds], 0), weight)
            for block, parts in self.blocks.items()
            for weight, kinds in parts
        ]
        rows.sort(key=lambda row: (row[0], row[1], row[4], row[3]))
        tables = self._padded(self.tables, _with_slopes(TRIVIAL))
        first = [table.first.astype(np.intc) for table in tables]
        values = [table.values for table in tables]
        weights = [
            weight[(slice(None), *self._padded([slice(None)] * len(self.tables), None))] for weight in self.weights
        ]
        integrals = np.array(rows, dtype=np.intc).reshape(-1, 6)
        _compiled.add_integrals(glued.arrays, stencil, first, values, integrals, weights)

    def by_numpy(self) -> sparse.coo_matrix:
        """The local matrix, in any dimension and without the compiled kernel."""
        triplets = [(np.empty(0), np.empty(0, dtype=int), np.empty(0, dtype=int))]
        for block, axes in self.bands.items():
            total = np.zeros((self.local.patches, *(bands.length.sum() for bands in axes)))
            for weight, kinds in self.blocks[block]:
                values = self.weights[weight]
                for a, table in enumerate(self.tables):
                    values = SparseFactor(table.products(kinds[a], axes[a])).along(values, a + 1)
                total += values
            places = [np.arange(self.local.patches) * len(self.local.slots) + component for component in block]
            for bands in axes:
                places = [np.add.outer(place * len(bands.start), own) for place, own in zip(places, bands.pairs())]
            triplets.append((total.ravel(), places[0].ravel(), places[1].ravel()))
        values, rows, columns = map(np.concatenate, zip(*triplets))
        return sparse.coo_matrix((values, (rows, columns)), shape=(self.local.size,) * 2)


def _differentials(slots: Array) -> list[tuple[int, ...]]:
    """Per component, the axes whose differentials it carries."""
    return [tuple(np.flatnonzero(row).tolist()) for row in slots]


def _with_slopes(table: SpanTable) -> SpanTable:
    """The table with all four kinds of function."""
    falls = np.diff(table.values[1], axis=-1, prepend=0.0)
    return SpanTable(table.first, np.ascontiguousarray([*table.values, -falls, falls]))


def glued_terms(
    batches: Sequence[LocalTerms],
    rows: Array,
    row_signs: Array,
    columns: Array,
    column_signs: Array,
    shape: tuple[int, int],
    upper: Array | None = None,
) -> sparse.csr_matrix:
    """`glued_rows` of the batches' local matrices, one after another along the diagonal, without forming those."""
    offsets = np.cumsum([0, *(batch.size for batch in batches)]).tolist()
    if not len(rows) == len(columns) == offsets[-1]:
        raise ValueError(f"{offsets[-1]} local functions do not fit {len(rows)} rows and {len(columns)} columns")
    parts = [Integrals(batch) for batch in batches]
    if any(len(batch.tables) > COMPILED_DIMENSIONS for batch in batches):
        matrix = sparse.block_diag([part.by_numpy() for part in parts], format="csr")
        return glued_rows(matrix, rows, row_signs, columns, column_signs, shape, upper)
    stencils = [part.stencil(offset) for part, offset in zip(parts, offsets)]
    glued = GluedMatrix((rows, row_signs), (columns, column_signs), shape, upper, sum(part.entries for part in parts))
    _compiled.stencil_pattern(glued.arrays, stencils)
    glued.allocate()
    for part, stencil in zip(parts, stencils):
        part.add_to(glued, stencil)
    return glued.finished()


def local_matrix(
    tables: Sequence[SpanTable], slots: Array, terms: Sequence[MatrixTerm], patches: int
) -> sparse.csr_matrix:
    """The sum of the terms, over the flat local array of shape (patch, component, function, ...)."""
    batch = LocalTerms(tables, slots, terms, patches)
    numbers = np.arange(batch.size)
    signs = np.ones(batch.size)
    return glued_terms([batch], numbers, signs, numbers, signs, (batch.size, batch.size))
