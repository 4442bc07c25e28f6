"""From matrices over the ranks' local arrays to one glued PETSc matrix, E^T M E."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.exchange import Exchange
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.kernels.glued import glued_rows
from parhodge.discrete.layout.vectors import Layout, Numbering

Piece = tuple[sparse.csr_matrix, Numbering, Numbering]
"""A matrix, and the unknowns of its rows and of its columns."""
Glue = Callable[[Array, Array, Array, Array, tuple[int, int], Array | None], sparse.csr_matrix]
"""Sums a local matrix into the given rows and columns with their signs. See `kernels.glued.glued_rows`."""


def glued_matrix(owner: Owner, rows: Layout, columns: Layout, pieces: list[Piece]) -> PETSc.Mat:
    """Collective. The sum of all ranks' pieces. The list is emptied, to free their memory early."""
    with agree(rows.comm):
        _require_countable(sum(piece[0].nnz for piece in pieces))
        matrix, down, across = _stacked(pieces)
    local = [matrix]
    del matrix
    return glued_sum(owner, rows, columns, lambda *maps: glued_rows(local.pop(), *maps), down, across)


def glued_sum(
    owner: Owner, rows: Layout, columns: Layout, glue: Glue, down: Numbering, across: Numbering, upper: bool = False
) -> PETSc.Mat:
    """Collective. The sum of all ranks' local matrices, whose rows have the unknowns `down` and columns `across`.

    With `upper`, the matrix is symmetric, and only its upper triangle is made and stored.
    """
    comm = rows.comm
    mine = rows.sizes[0]
    width = columns.sizes[1]
    with agree(comm):
        # Rows that other ranks own are summed here first, in places after this rank's own, and then sent.
        place = down.index.astype(np.int64) - rows.start
        foreign = (down.index >= 0) & ((place < 0) | (place >= mine))
        others, place[foreign] = np.unique(down.index[foreign], return_inverse=True)
        place[foreign] += mine
        diagonal = None
        if upper:
            diagonal = np.append(np.arange(rows.start, rows.start + mine), others)
        matrix = glue(np.where(down.index < 0, -1, place), down.sign, *across, (mine + len(others), width), diagonal)
        _require_countable(matrix.nnz)
    if comm.size > 1:
        leaving = matrix[mine:].tocoo()
        end = matrix.indptr[mine]
        exchange = Exchange(comm, rows.owners(others)[leaving.row])
        row, column, value = map(exchange.send, (others[leaving.row], leaving.col.astype(np.int64), leaving.data))
        matrix = sparse.csr_matrix((matrix.data[:end], matrix.indices[:end], matrix.indptr[: mine + 1]), (mine, width))
        if len(value):
            matrix = matrix + sparse.csr_matrix((value, (row - rows.start, column)), shape=matrix.shape)
    return from_rows(owner, rows, columns, matrix, upper)


def from_rows(owner: Owner, rows: Layout, columns: Layout, matrix: sparse.csr_matrix, upper: bool = False) -> PETSc.Mat:
    """Collective. A PETSc matrix from each rank's own rows, with sorted global columns."""
    csr = (*(part.astype(PETSc.IntType, copy=False) for part in (matrix.indptr, matrix.indices)), matrix.data)
    sizes = (rows.sizes, columns.sizes)
    result = owner.keep(PETSc.Mat())
    if upper:
        return result.createSBAIJ(sizes, 1, csr=csr, comm=rows.comm)
    return result.createAIJ(sizes, csr=csr, comm=rows.comm)


def _require_countable(entries: int) -> None:
    if entries > np.iinfo(PETSc.IntType).max:
        raise InputError(
            f"mesh.elements: a rank would store {entries:,} matrix entries, more than this PETSc's "
            f"{np.iinfo(PETSc.IntType).bits}-bit integers can count. Use more ranks, or 64-bit indices"
        )


def _stacked(pieces: list[Piece]) -> Piece:
    """As the blocks of one diagonal matrix. Pieces that share their column numbering share their columns."""
    if len(pieces) == 1:
        return pieces.pop()
    shared = list({id(piece[2]): piece[2] for piece in pieces}.values())
    starts = np.cumsum([0, *(len(numbering.index) for numbering in shared)])
    offsets = {id(numbering): start for numbering, start in zip(shared, starts.tolist())}
    rows = joined([piece[1] for piece in pieces])
    total = sum(piece[0].nnz for piece in pieces)
    lengths = np.concatenate([[0], *(np.diff(piece[0].indptr) for piece in pieces)])
    data = np.empty(total)
    indices = np.empty(total, dtype=PETSc.IntType)
    while pieces:
        matrix, _, across = pieces.pop()
        part = slice(total - matrix.nnz, total)
        data[part] = matrix.data
        indices[part] = matrix.indices + offsets[id(across)]
        total = part.start
    return sparse.csr_matrix((data, indices, np.cumsum(lengths)), (len(rows.index), starts[-1])), rows, joined(shared)


def joined(parts: Sequence[Numbering]) -> Numbering:
    """One flat numbering, of the parts in turn."""
    none = Numbering(np.empty(0, dtype=PETSc.IntType), np.empty(0, dtype=np.int8))
    return Numbering(*(np.concatenate([array.ravel() for array in arrays]) for arrays in zip(none, *parts)))
