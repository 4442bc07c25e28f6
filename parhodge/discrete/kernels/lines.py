"""Univariate matrices applied along one axis of an array, or along all."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from parhodge.base.arrays import Array
from parhodge.discrete.kernels import _compiled

PANEL_ROWS = 4
"""The rows of a factor that the compiled kernel takes together, on every axis but the last. As in kernels.h."""
CACHE_LINE = 64
"""In bytes, of which a number has 8."""


def vector_lanes() -> int:
    """How many numbers a vector register holds, in the variant of the compiled kernel that is in use."""
    return _compiled.active()[1]


def whole_vectors(count: int, lanes: int) -> int:
    """The count, rounded up to a multiple of the lanes."""
    return -(-count // lanes) * lanes


def aligned(shape: tuple[int, ...]) -> Array:
    """An array that starts on a cache line, so that no vector straddles two."""
    storage = np.empty(prod(shape) + CACHE_LINE // 8)  # unlike zeros, this asks for huge pages
    skip = -storage.ctypes.data % CACHE_LINE // 8
    return storage[skip : skip + prod(shape)].reshape(shape)


def as_lines(values: Array, axis: int) -> Array:
    """The array with shape (before, length, after), where length is that of the axis."""
    shape = values.shape
    return np.ascontiguousarray(values).reshape(prod(shape[:axis]), shape[axis], prod(shape[axis + 1 :]))


def dense_along(matrix: Array, lines: Array) -> Array:
    """A dense matrix applied along the middle axis of an array of shape (before, length, after)."""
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
        """A new array, with the matrix applied along one axis."""
        if values.shape[axis] != self.shape[1]:
            raise ValueError(f"a matrix of shape {self.shape} does not fit axis {axis} of {values.shape}")
        result = np.empty((*values.shape[:axis], self.shape[0], *values.shape[axis + 1 :]))
        _compiled.sparse_along(*self._rows, as_lines(values, axis), as_lines(result, axis))
        return result


class BandedLU:
    """The pivoted LU factors of a banded matrix, or of the diagonal blocks matrix + shift * other."""

    def __init__(
        self, matrix: sparse.spmatrix, other: sparse.spmatrix | None = None, shifts: Array | None = None
    ) -> None:
        terms = [sparse.coo_matrix(term) for term in (matrix, other) if term is not None]
        offsets = [term.row - term.col for term in terms]
        lower = max(int(offset.max(initial=0)) for offset in offsets)
        upper = max(int(-offset.min(initial=0)) for offset in offsets)
        self._bands = (lower, upper)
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
        self.shape = (len(pivots), len(pivots))

    def solve(self, lines: Array) -> Array:
        """Solve along the middle axis of an array of shape (before, length, after)."""
        if lines.size == len(self._pivots):  # one line leaves the vector lanes nothing to share
            return lapack.dgbtrs(self._factors, *self._bands, lines.ravel(), self._pivots)[0].reshape(lines.shape)
        result = np.array(lines, order="C")
        _compiled.banded_solve_along(self._factors.T, self._pivots, self._bands[0], self._bands[1], result)
        return result


class PatchMatrices(NamedTuple):
    """One matrix per patch, all with the same distinct places."""

    shape: tuple[int, int]
    rows: Array
    columns: Array
    values: Array
    """Shape (patch, place)."""


Factor: TypeAlias = Array | sparse.spmatrix | PatchMatrices | BandedLU


class Kronecker:
    """A Kronecker product per component, on arrays of shape (patch, component, function, ...), in one compiled call."""

    def __init__(self, factors: Sequence[Sequence[Factor]]) -> None:
        """Per component and axis: a matrix, or a BandedLU to solve with. Those of one axis have one shape."""
        shapes = [factor.shape for factor in factors[0]]
        if any([factor.shape for factor in row] != shapes for row in factors):
            raise ValueError("the factors of an axis differ in shape")
        self._rows, self._columns = ((len(factors), *sizes) for sizes in zip(*shapes))
        self._patches = {len(f.values) for row in factors for f in row if isinstance(f, PatchMatrices)}
        lanes = vector_lanes()
        numbers = list[Array]()
        values = list[Array]()
        places = np.empty((len(factors), len(shapes), 6), dtype=np.int64)
        packed = {}
        for c, a in np.ndindex(places.shape[:2]):
            height = lanes if a == len(shapes) - 1 else PANEL_ROWS
            key = (id(factors[c][a]), height)
            if key not in packed:
                own_numbers, own_values, sizes = _packed(factors[c][a], height)
                packed[key] = (sum(map(len, numbers)), sum(map(len, values)), *sizes)
                numbers.append(own_numbers.astype(np.intc))
                values.append(own_values.ravel())
            places[c, a] = packed[key]
        room = prod(map(max, shapes[:-1])) * whole_vectors(shapes[-1][0], lanes)
        self._arrays = (lanes, places, np.concatenate(numbers), np.concatenate(values), aligned((2, room)))

    @classmethod
    def by_slots(cls, factors: Sequence[Sequence[Factor]], slots: Array) -> "Kronecker":
        """The product in which each component takes, of the factors per axis and slot, those of its own slots."""
        return cls([[choices[slot] for choices, slot in zip(factors, row)] for row in slots])

    def apply(self, x: Array, y: Array | None = None) -> Array:
        """Return the product with x, in y if that is given. The arrays are contiguous, and may be the same."""
        if y is None:
            y = np.empty((len(x), *self._rows))
        if x.shape[1:] != self._columns or y.shape[1:] != self._rows or not self._patches <= {len(x)}:
            raise ValueError(f"a product from {self._columns} to {self._rows} does not fit {x.shape} and {y.shape}")
        _compiled.kronecker(*self._arrays, x, y)
        return y


def _packed(factor: Factor, height: int) -> tuple[Array, Array, tuple[int, ...]]:
    """The numbers, the values and the sizes of a Factor in kernels.h."""
    if 0 in factor.shape:
        raise ValueError("a factor is empty")
    if isinstance(factor, BandedLU):
        return factor._pivots, factor._factors.T, (-1, 0, *factor._bands)
    if not isinstance(factor, PatchMatrices):
        entries = sparse.coo_matrix(factor, copy=True)
        entries.sum_duplicates()
        factor = PatchMatrices(entries.shape, entries.row, entries.col, entries.data[None])
    panel, row = np.divmod(factor.rows, height)
    starts = np.full(-(-factor.shape[0] // height), factor.shape[1])
    np.minimum.at(starts, panel, factor.columns)
    depth = int((factor.columns - starts[panel]).max(initial=0)) + 1
    starts = np.minimum(starts, factor.shape[1] - depth)
    values = np.zeros((len(factor.values), len(starts), depth, height))
    values[:, panel, factor.columns - starts[panel], row] = factor.values
    patch_stride = values[0].size if len(values) > 1 else 0
    return starts, values, (depth, patch_stride, 0, 0)
