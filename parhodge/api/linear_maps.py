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
    """A matrix as its products with vectors, those of its transpose, and its diagonal if that is cheap.

    It never changes, so shells may share it. Its work vectors are left to PETSc's garbage collection.
    """

    forward: Action
    backward: Action
    diagonal: Filler | None = None

    def transposed(self) -> "LinearMap":
        """The transpose of this map."""
        return LinearMap(self.backward, self.forward, self.diagonal)

    def times(self, factor: float) -> "LinearMap":
        """This map times a number."""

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
        """The sum of two maps. It keeps `right` and `left`, which are work vectors of their domain and their range."""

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

        forward = summed(self.forward, other.forward, left)
        backward = summed(self.backward, other.backward, right)
        return LinearMap(forward, backward, diagonal if self.diagonal and other.diagonal else None)

    def after(self, other: "LinearMap", between: PETSc.Vec) -> "LinearMap":
        """The map that applies `other` and then this one. It keeps `between` as a work vector."""

        def chained(first: Action, second: Action) -> Action:
            def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
                first(x, between)
                second(between, y)

            return run

        return LinearMap(chained(other.forward, self.forward), chained(self.backward, other.backward))


def diagonal_map(entries: PETSc.Vec) -> LinearMap:
    """The diagonal matrix with these entries. It keeps the vector, and does not copy it."""

    def apply(x: PETSc.Vec, y: PETSc.Vec) -> None:
        y.pointwiseMult(entries, x)

    return LinearMap(apply, apply, entries.copy)


def require_small(matrix: PETSc.Mat, max_entries: float) -> None:
    """Refuse to write out a matrix whose rows times columns exceed `max_entries`."""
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
    """Collective. This rank's rows of a matrix, from products alone. Only exact zeros are left out."""
    rows = [np.empty(0, dtype=PETSc.IntType)]
    values = [np.empty(0)]
    for column in columns_of(matrix, max_entries):
        rows.append(np.flatnonzero(column).astype(PETSc.IntType))
        values.append(column[rows[-1]])
    csc = np.concatenate(values), np.concatenate(rows), np.cumsum(list(map(len, rows)))
    return sparse.csc_matrix(csc, (matrix.getLocalSize()[0], matrix.getSize()[1])).tocsr()


def formed(matrix: PETSc.Mat) -> PETSc.Mat:
    """Collective. The entries of any matrix, as a new AIJ matrix."""
    rows = own_rows(matrix)
    csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
    return PETSc.Mat().createAIJ(matrix.getSizes(), csr=csr, comm=matrix.comm)
