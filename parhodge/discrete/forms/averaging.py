"""R, which takes forms on separate patches to a glued one. It averages across interfaces and keeps inner moments.

With T the change of basis that makes the end functions of each axis orthogonal to the inner test functions, and A the
mean of the copies, R = A T E A T^-1. So R E is the identity, unless a face has collapsed.
"""

from functools import cache, partial

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.forms.kronecker import Factor, LocalKronecker, transposed
from parhodge.discrete.kernels.lines import BandedLU
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.splines import NODE, Axis


class Averaging:
    """R and its transpose. Collective to make and to apply.

    `moments` has a row per function that is averaged, and a column per test function.
    """

    def __init__(self, owner: Owner, space: Layout, moments: Factor) -> None:
        @cache
        def corrections(axis: Axis) -> sparse.spmatrix:
            matrix = sparse.csr_matrix(moments(axis, NODE))
            ends = [0, axis.size - 1]
            columns = BandedLU(matrix[1:-1, 1:-1].T).solve(matrix[ends, 1:-1].toarray().T[None].copy())[0]
            places = np.repeat(np.arange(1, axis.size - 1), 2), np.tile(ends, axis.size - 2)
            return sparse.csr_matrix((columns.ravel(), places), shape=matrix.shape)

        def change(sign: int, axis: Axis, slot: int) -> sparse.spmatrix:
            identity = sparse.identity(axis.size)
            return identity + sign * corrections(axis) if slot == NODE else identity

        self._space = space
        self._glued = space.vector(owner)
        to_ends = partial(change, 1)
        from_ends = partial(change, -1)
        self._to_ends = LocalKronecker(space, to_ends)
        self._from_ends = LocalKronecker(space, from_ends)
        self._to_ends_transposed = LocalKronecker(space, transposed(to_ends))
        self._from_ends_transposed = LocalKronecker(space, transposed(from_ends))

    def _mean(self, local: Array, vector: PETSc.Vec) -> None:
        self._space.accumulate(local, vector, halo=False)
        vector.array[:] /= self._space.multiplicity

    def _shares(self, vector: PETSc.Vec) -> Array:
        self._glued.array[:] = vector.array_r / self._space.multiplicity
        return self._space.gather(self._glued, halo=False)

    def average(self, local: Array, result: PETSc.Vec) -> None:
        """Collective. Set `result` to R times a local array of forms on the separate patches."""
        self._mean(self._to_ends(local), self._glued)
        self._mean(self._from_ends(self._space.gather(self._glued, halo=False)), result)

    def spread(self, vector: PETSc.Vec) -> Array:
        """Collective. R^T times a glued vector, as a local array."""
        self._space.accumulate(self._from_ends_transposed(self._shares(vector)), self._glued, halo=False)
        return self._to_ends_transposed(self._shares(self._glued))


def near_inverse(owner: Owner, space: Layout, gram: Factor) -> Action:
    """Collective. A near inverse of E^T G E, for a Kronecker product G of integrals. Exact where nothing is glued."""
    solve = LocalKronecker(space, lambda axis, slot: axis.padded(gram(axis, slot), slot), inverse=True)
    if space.partition.mesh.is_tensor_product:
        return lambda x, y: space.pick(solve(space.place(x)), y)
    rows = Averaging(owner, space, gram)
    columns = Averaging(owner, space, transposed(gram))
    return lambda x, y: columns.average(solve(rows.spread(x)), y)
