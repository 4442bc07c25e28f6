"""Sums and products of matrices that are never formed, and their entries for those who insist."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, Filler

MAX_ENTRIES = 25_000_000
"""200 MB when dense."""


class LinearMap(NamedTuple):
    """It never changes, so shells may share it. Its work vectors are left to PETSc's garbage collection."""

    forward: Action
    backward: Action
    diagonal: Filler | None = None

    def transposed(self) -> "LinearMap":
        return LinearMap(self.backward, self.forward, self.diagonal)

    def times(self, factor: float) -> "LinearMap":
        def scaled(action: Action) -> Action:
            def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
                action(x, y)
                y.scale(factor)

            return run

        def diagonal(y: PETSc.Vec) -> None:
            assert self.diagonal is not None
            self.diagonal(y)
            y.scale(factor)

        return LinearMap(scaled(self.forward), scaled(self.backward), diagonal if self.diagonal else None)

    def plus(self, other: "LinearMap", right: PETSc.Vec, left: PETSc.Vec) -> "LinearMap":
        def summed(first: Action, second: Action, work: PETSc.Vec) -> Action:
            def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
                first(x, y)
                second(x, work)
                y.axpy(1.0, work)

            return run

        def diagonal(y: PETSc.Vec) -> None:
            assert self.diagonal is not None and other.diagonal is not None
            self.diagonal(y)
            other.diagonal(left)
            y.axpy(1.0, left)

        forward, backward = summed(self.forward, other.forward, left), summed(self.backward, other.backward, right)
        return LinearMap(forward, backward, diagonal if self.diagonal and other.diagonal else None)

    def after(self, other: "LinearMap", between: PETSc.Vec) -> "LinearMap":
        def chained(first: Action, second: Action) -> Action:
            def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
                first(x, between)
                second(between, y)

            return run

        return LinearMap(chained(other.forward, self.forward), chained(self.backward, other.backward))


def diagonal_map(entries: PETSc.Vec) -> LinearMap:
    """It keeps the vector."""

    def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.pointwiseMult(entries, x)

    return LinearMap(apply, apply, entries.copy)


def require_small(matrix: PETSc.Mat, max_entries: float) -> None:
    rows, columns = matrix.getSize()
    if not rows * columns <= max_entries:
        raise InputError(
            f"matrix: written out, it has {rows:,} x {columns:,} entries, and the limit is {max_entries:,.0f}. "
            "Use its products with vectors, or pass a larger max_entries to parhodge.to_scipy"
        )


def columns_of(matrix: PETSc.Mat, max_entries: float = MAX_ENTRIES) -> Iterator[Array]:
    """Collective. This rank's part of each column in turn, at one product each."""
    require_small(matrix, max_entries)
    with Owner() as temporary:
        unit, image = map(temporary.keep, matrix.createVecs())
        places = np.arange(*unit.getOwnershipRange())
        for column in range(unit.size):
            unit.setArray(places == column)
            matrix.mult(unit, image)
            yield np.array(image.array_r)


def own_rows(matrix: PETSc.Mat, max_entries: float = MAX_ENTRIES) -> sparse.csr_matrix:
    """Collective. From products alone. Only exact zeros are left out."""
    rows, values = [np.empty(0, dtype=PETSc.IntType)], [np.empty(0)]
    for column in columns_of(matrix, max_entries):
        rows.append(np.flatnonzero(column).astype(PETSc.IntType))
        values.append(column[rows[-1]])
    parts = np.concatenate(values), np.concatenate(rows), np.cumsum(list(map(len, rows)))
    return sparse.csc_matrix(parts, (matrix.getLocalSize()[0], matrix.getSize()[1])).tocsr()


def formed(matrix: PETSc.Mat) -> PETSc.Mat:
    """Collective. As an AIJ matrix."""
    rows = own_rows(matrix)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
