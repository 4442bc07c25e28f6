"""Sums of local rows and columns into those of a glued sparse matrix."""

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.discrete.kernels import _compiled

LARGEST = np.iinfo(np.intc).max
"""The compiled kernel numbers rows and columns with C ints."""
CHUNK = 1 << 16
"""Columns are renumbered this many at a time, so that no second array of their full length is made."""


class GluedMatrix:
    """The arrays that the compiled kernel fills: first the pattern, and after `allocate` the values."""

    def __init__(
        self,
        rows: tuple[Array, Array],
        columns: tuple[Array, Array],
        shape: tuple[int, int],
        upper: Array | None,
        most_entries: int,
    ) -> None:
        """`rows` and `columns` are the glued number and the sign of each local one."""
        numbers, signs = rows
        across, column_signs = columns
        if numbers.max(initial=-1) >= shape[0] or across.max(initial=-1) >= shape[1]:
            raise ValueError(f"a glued row or column lies outside the shape {shape}")
        if max(len(numbers), 4 * len(across), shape[0]) > LARGEST:
            raise MemoryError("a rank has too many rows to assemble")
        self._shape = shape
        self._distinct = None
        count = shape[1]
        lowest = np.zeros(shape[0], dtype=np.intc) if upper is None else np.clip(upper, 0, count)
        if count > 4 * len(across):  # the kernel has tables over all columns, so it sees only those in use
            self._distinct = np.unique(across[across >= 0])
            across = np.where(across < 0, -1, np.searchsorted(self._distinct, across))
            lowest = np.searchsorted(self._distinct, lowest)
            count = len(self._distinct)
        self._starts = np.empty(shape[0] + 1, dtype=np.int64)
        self._fixed = (
            np.maximum(numbers, -1).astype(np.intc, copy=False),
            np.ascontiguousarray(signs, dtype=float),
            np.maximum(across, -1).astype(np.intc, copy=False),
            np.ascontiguousarray(column_signs, dtype=float),
            lowest.astype(np.intc, copy=False),
            self._starts,
            np.empty(shape[0], dtype=np.int8),
            np.empty(count, dtype=np.intc),
        )
        self._indices = np.empty(most_entries + 1, dtype=np.intc)  # pages that are never written take no memory
        self._values = np.empty(0)

    @property
    def arrays(self) -> tuple[Array, ...]:
        """What the compiled kernel takes, in its order."""
        return (*self._fixed, self._indices, self._values)

    def allocate(self) -> None:
        """Once the pattern is known, trim the columns to it and make room for the values."""
        self._indices.resize(self._starts[-1], refcheck=False)
        self._values = np.empty(len(self._indices))

    def finished(self) -> sparse.csr_matrix:
        """The filled arrays as a SciPy matrix, with the columns in their glued numbers."""
        kind = np.int64 if max(self._shape[1], len(self._values)) > LARGEST else np.intc
        indices = self._indices.astype(kind, copy=False)
        if self._distinct is not None:
            for start in range(0, len(indices), CHUNK):
                indices[start : start + CHUNK] = self._distinct.take(indices[start : start + CHUNK])
        matrix = sparse.csr_matrix(self._shape)  # the full constructor would pass over the arrays again
        matrix.data = self._values
        matrix.indices = indices
        matrix.indptr = self._starts.astype(kind, copy=False)
        matrix.has_canonical_format = True
        return matrix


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
    if matrix.shape != (len(rows), len(columns)):
        raise ValueError(f"a matrix of shape {matrix.shape} does not fit {len(rows)} rows and {len(columns)} columns")
    matrix = matrix.tocsr()
    glued = GluedMatrix((rows, row_signs), (columns, column_signs), shape, upper, matrix.nnz)
    kinds = ((matrix.indptr, np.int64), (matrix.indices, np.intc), (matrix.data, np.float64))
    starts, indices, values = (np.ascontiguousarray(array, dtype=kind) for array, kind in kinds)
    _compiled.glue_stored(glued.arrays, starts, indices, values, True)  # the pattern
    glued.allocate()
    _compiled.glue_stored(glued.arrays, starts, indices, values, False)  # the values
    return glued.finished()
