"""Preallocated PETSc matrices whose blocks have a tensor-product pattern. Each rank fills only its own rows."""

from collections.abc import Iterator, Sequence
from functools import reduce
from math import prod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.arrays import Array
from parhodge.errors import InputError
from parhodge.parallel.agreement import agree
from parhodge.parallel.layout import Layout
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc

SLAB_ENTRIES = 2_000_000
"""Rows are filled a slab at a time, which bounds the memory beside the matrix."""


class Block(NamedTuple):
    """The coupling of one row component to one column component."""

    row: int
    column: int
    pattern: Sequence[Array]
    """Per axis, of shape (function, width): the column functions of each row function, padded with -1."""


def window_pattern(start: Array, stop: Array) -> Array:
    columns = start[:, None] + np.arange(max(int((stop - start).max()), 1))
    return np.where(columns < stop[:, None], columns, -1)


def preallocate(owner: Owner, rows: Layout, columns: Layout, blocks: Sequence[Block]) -> PETSc.Mat:
    """Collective."""

    def count(extents: Sequence[Sequence[range]]) -> Array:
        counts = np.zeros(rows.sizes[0], dtype=np.int64)
        for block in blocks:
            per_axis = [
                ((pattern >= extent.start) & (pattern < extent.stop)).sum(axis=1)[mine.start : mine.stop]
                for pattern, extent, mine in zip(block.pattern, extents[block.column], rows.owned[block.row])
            ]
            rows.blocks(counts)[block.row] += reduce(np.multiply.outer, per_axis)
        return counts

    everywhere, here = count(columns.functions), count(columns.owned)
    with agree(rows.comm):
        if everywhere.sum() > np.iinfo(PETSc.IntType).max:
            raise InputError(
                f"mesh.elements: a rank would store {everywhere.sum():,} matrix entries, more than this PETSc's "
                f"{np.iinfo(PETSc.IntType).bits}-bit integers can count. Use more ranks, or 64-bit indices"
            )
    matrix = owner.keep(PETSc.Mat().create(rows.comm))
    matrix.setSizes((rows.sizes, columns.sizes))
    matrix.setType("aij")
    lengths = (here.astype(PETSc.IntType), (everywhere - here).astype(PETSc.IntType))
    matrix.setPreallocationNNZ(lengths if rows.sizes[0] else (0, 0))
    matrix.setOption(PETSc.Mat.Option.NO_OFF_PROC_ENTRIES, True)
    return matrix


def slabs(rows: Layout, blocks: Sequence[Block]) -> Iterator[list[list[range]]]:
    """The owned rows, cut along the first axis. Each slab has one box per component, which may be empty."""
    per_layer = sum(
        prod(map(len, rows.owned[block.row][1:])) * prod(pattern.shape[1] for pattern in block.pattern)
        for block in blocks
    )
    boxes = [box for box in rows.owned if all(box)]
    step = max(SLAB_ENTRIES // max(per_layer, 1), 1)
    for start in range(min((b[0].start for b in boxes), default=0), max((b[0].stop for b in boxes), default=0), step):
        yield [[range(max(start, box[0].start), min(start + step, box[0].stop)), *box[1:]] for box in rows.owned]


def insert(
    matrix: PETSc.Mat,
    rows: Layout,
    columns: Layout,
    numbers: Sequence[Array],
    pieces: Sequence[tuple[Block, Array]],
) -> None:
    """Fill the rows of one component that a grid of function numbers gives.

    Each piece's values have the shape (row, row, ..., place, place, ...), and may take fewer places than the pattern.
    """
    n, count = len(numbers), prod(map(len, numbers))
    index = [
        columns.global_index(
            block.column,
            [
                spread(pattern[mine, : values.shape[n + a]], a, n)
                for a, (pattern, mine) in enumerate(zip(block.pattern, numbers))
            ],
        ).reshape(count, -1)
        for block, values in pieces
    ]
    matrix.setValuesRCV(
        rows.global_index(pieces[0][0].row, np.ix_(*numbers)).reshape(count, 1),
        np.ascontiguousarray(np.concatenate(index, axis=1)),
        np.ascontiguousarray(np.concatenate([values.reshape(count, -1) for _, values in pieces], axis=1)),
    )


def spread(table: Array, axis: int, n: int) -> Array:
    """View a table of shape (row, place) so that it broadcasts over (row, row, ..., place, place, ...)."""
    shape = [1] * (2 * n)
    shape[axis], shape[n + axis] = table.shape
    return table.reshape(shape)


class KroneckerTerm(NamedTuple):
    row: int
    column: int
    sign: float
    factors: Sequence[sparse.spmatrix]
    """Per axis, over all function numbers."""


def kronecker_matrix(owner: Owner, rows: Layout, columns: Layout, terms: Sequence[KroneckerTerm]) -> PETSc.Mat:
    """Collective. The matrix whose blocks are signed Kronecker products."""
    terms = sorted(terms, key=lambda term: term.column)
    padded = [[_padded_rows(factor) for factor in term.factors] for term in terms]
    blocks = [Block(term.row, term.column, [pattern for pattern, _ in axes]) for term, axes in zip(terms, padded)]
    matrix = preallocate(owner, rows, columns, blocks)
    for boxes in slabs(rows, blocks):
        for c, box in enumerate(boxes):
            if not all(box):
                continue
            numbers = [np.arange(part.start, part.stop) for part in box]
            pieces = [
                (
                    block,
                    term.sign
                    * reduce(np.multiply, [spread(v[numbers[a]], a, len(box)) for a, (_, v) in enumerate(axes)]),
                )
                for block, term, axes in zip(blocks, terms, padded)
                if block.row == c
            ]
            insert(matrix, rows, columns, numbers, pieces)
    matrix.assemble()
    return matrix


def _padded_rows(matrix: sparse.spmatrix) -> tuple[Array, Array]:
    """The columns and values of each row, padded to one width."""
    rows = sparse.csr_matrix(matrix, copy=True)
    rows.eliminate_zeros()
    rows.sort_indices()
    places = window_pattern(rows.indptr[:-1], rows.indptr[1:])
    return np.append(rows.indices, -1)[places], np.append(rows.data, 0.0)[places]
