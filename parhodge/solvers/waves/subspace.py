"""The dominant eigenvalues of a small real operator, with every copy of a multiple one."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs, splu

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError

Operator = Callable[[Array], Array]
"""Acts on the columns of a matrix."""

DENSE_SIZE = 80
"""Up to this size LAPACK is faster than ARPACK."""
_ARNOLDI_ROOM = 20
"""ARPACK takes twice as many vectors as it is asked for, and at least this many."""
_TOLERANCE = 1e-13
_ROUGH_TOLERANCE = 1e-2
"""Enough to tell whether an eigenvalue that is wanted has been left out."""
_INDEPENDENT = 1e-3
"""A direction with a smaller singular value would magnify round-off. It is found again in the next round."""


def factorised(matrix: sparse.spmatrix) -> Operator:
    """The inverse of a matrix with a symmetric pattern. It is scaled first, as spans differ by many decades."""
    if not matrix.shape[0]:
        return np.asarray
    scale = sparse.diags(1 / np.sqrt(np.abs(matrix.diagonal())))
    scaled = sparse.csc_matrix(scale @ matrix @ scale)
    factors = splu(scaled, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=1e-3, options={"SymmetricMode": True})
    return lambda columns: scale @ factors.solve(scale @ columns)


class DominantSubspace:
    """An invariant subspace that grows from the eigenvalues of largest modulus.

    Arnoldi's method may miss a copy of a multiple eigenvalue. So each round works on the operator without what has been
    found, until nothing that is wanted is left there.
    """

    def __init__(self, operator: Operator, mass: sparse.spmatrix, rank: int) -> None:
        """`rank` eigenvalues are not zero. The diagonal of `mass` gives the scale of each unknown."""
        self._operator = operator
        self._scale = np.sqrt(mass.diagonal())[:, None]
        self._rank = rank
        self._found = np.empty((len(self._scale), 0))
        self._random = np.random.default_rng(0)

    @property
    def basis(self) -> Array:
        """Real columns that span the subspace."""
        return self._found / self._scale

    def eigenpairs(self) -> tuple[Array, Array]:
        """The eigenvalues by falling modulus, and their vectors as columns."""
        values, vectors = np.linalg.eig(self._found.T @ self._scaled(self._found))
        order = np.argsort(-np.abs(values), kind="stable")
        return values[order], self.basis @ vectors[:, order]

    def grow(self, count: int) -> None:
        """Add at least so many eigenvalues, or all that there are."""
        wanted = min(self._found.shape[1] + count, self._rank)
        while (missing := wanted - self._found.shape[1]) > 0:
            vectors = self._dominant(missing, _TOLERANCE)[1]
            parts = self._without_found(np.hstack([vectors.real, vectors.imag]))
            directions, sizes, _ = np.linalg.svd(parts, full_matrices=False)
            self._found = np.hstack([self._found, directions[:, sizes > _INDEPENDENT * sizes[0]]])

    def complete(self, least: float) -> None:
        """Grow until every eigenvalue with a modulus of at least this is inside."""
        while self._found.shape[1] < self._rank:
            largest_left = abs(self._dominant(1, _ROUGH_TOLERANCE)[0][0])
            if largest_left * (1 + 2 * _ROUGH_TOLERANCE) < least:
                return
            self.grow(max(self._found.shape[1] // 2, 2))

    def _scaled(self, columns: Array) -> Array:
        return self._scale * self._operator(columns / self._scale)

    def _without_found(self, columns: Array) -> Array:
        return columns - self._found @ (self._found.T @ columns)

    def _deflated(self, columns: Array) -> Array:
        return self._without_found(self._scaled(self._without_found(columns.reshape(len(columns), -1))))

    def _dominant(self, count: int, tolerance: float) -> tuple[Array, Array]:
        size = len(self._found)
        has_room = self._rank - self._found.shape[1] > 2 * count + _ARNOLDI_ROOM
        if size <= DENSE_SIZE or not has_room:
            values, vectors = np.linalg.eig(self._deflated(np.eye(size)))
            order = np.argsort(-np.abs(values), kind="stable")[:count]
            return values[order], vectors[:, order]
        start = self._deflated(self._random.standard_normal(size)).ravel()
        try:
            return eigs(LinearOperator((size, size), self._deflated, dtype=float), count, v0=start, tol=tolerance)
        except ArpackError as error:
            raise NotConvergedError(f"the waves of a cross-section were not found: {error}") from None
