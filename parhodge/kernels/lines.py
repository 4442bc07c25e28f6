"""Univariate matrices applied along one axis of an array."""

from collections.abc import Sequence
from math import prod

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from parhodge.arrays import Array
from parhodge.kernels import _compiled


def as_lines(values: Array, axis: int) -> Array:
    """The array with shape (before, length, after), where length is that of the axis."""
    shape = values.shape
    return np.ascontiguousarray(values).reshape(prod(shape[:axis]), shape[axis], prod(shape[axis + 1 :]))


def dense_along(matrix: Array, lines: Array) -> Array:
    if lines.shape[2] == 1:  # one matrix product instead of many matrix-vector products
        return (lines[:, :, 0] @ matrix.T)[:, :, None]
    return matrix @ lines


class SparseFactor:
    """One factor of a Kronecker product."""

    def __init__(self, matrix: sparse.spmatrix) -> None:
        rows = sparse.csr_matrix(matrix)
        self.shape: tuple[int, int] = rows.shape
        self._rows = (rows.indptr.astype(np.intc), rows.indices.astype(np.intc), rows.data.astype(float))

    def along(self, values: Array, axis: int) -> Array:
        if values.shape[axis] != self.shape[1]:
            raise ValueError(f"a matrix of shape {self.shape} does not fit axis {axis} of {values.shape}")
        result = np.empty((*values.shape[:axis], self.shape[0], *values.shape[axis + 1 :]))
        _compiled.sparse_along(*self._rows, as_lines(values, axis), as_lines(result, axis))
        return result


def kronecker_apply(factors: Sequence[SparseFactor], values: Array) -> Array:
    """Apply one factor along each axis, those that shrink the array most first."""
    for axis in sorted(range(len(factors)), key=lambda a: factors[a].shape[0] / max(factors[a].shape[1], 1)):
        values = factors[axis].along(values, axis)
    return values


class BandedLU:
    """The pivoted LU factors of a banded matrix, or of the diagonal blocks matrix + shift * other."""

    def __init__(
        self, matrix: sparse.spmatrix, other: sparse.spmatrix | None = None, shifts: Array | None = None
    ) -> None:
        terms = [sparse.coo_matrix(term) for term in (matrix, other) if term is not None]
        offsets = [term.row - term.col for term in terms]
        lower, upper = self._bands = tuple(max(int((s * o).max(initial=0)) for o in offsets) for s in (1, -1))
        columns = np.zeros((len(terms), matrix.shape[0], 2 * lower + upper + 1))
        for bands, term, offset in zip(columns, terms, offsets):
            bands[term.col, lower + upper + offset] = term.data
        bands = columns[0]
        if shifts is not None:
            bands = shifts.reshape(-1, 1, 1) * columns[1]
            bands += columns[0]
        self._factors, pivots, singular_at = lapack.dgbtrf(
            bands.reshape(-1, bands.shape[-1]).T, lower, upper, overwrite_ab=True
        )
        if singular_at:
            raise np.linalg.LinAlgError("a univariate spline matrix is singular")
        self._pivots = pivots.astype(np.intc)

    def solve(self, lines: Array) -> Array:
        """Solve along the middle axis of an array of shape (before, length, after)."""
        if lines.size == len(self._pivots):  # one line leaves the vector lanes nothing to share
            return lapack.dgbtrs(self._factors, *self._bands, lines.ravel(), self._pivots)[0].reshape(lines.shape)
        result = np.array(lines, order="C")
        _compiled.banded_solve_along(self._factors.T, self._pivots, self._bands[0], self._bands[1], result)
        return result
