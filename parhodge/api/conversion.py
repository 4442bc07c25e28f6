"""From PETSc's matrices and vectors to SciPy's and NumPy's. Every rank gets the whole."""

import copy
from typing import Any, Literal

import numpy as np
from scipy import sparse

from parhodge.api.linear_maps import MAX_ENTRIES, own_rows, require_small
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.agreement import agree, callback_errors_unwrapped
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.layout.vectors import Layout

_SAME_ON_ALL_RANKS = 1e-8
"""Arrays that the ranks computed alike may differ by rounding, but by no more than this share of their size."""


def to_numpy(vector: PETSc.Vec) -> Array:
    """Collective. A copy of the whole vector."""
    _require_usable("vector", vector, PETSc.Vec)
    return np.concatenate(vector.comm.tompi4py().allgather(np.array(vector.array_r)))


def to_scipy(
    matrix: PETSc.Mat, format: Literal["sparse", "dense"] | None = None, *, max_entries: float = MAX_ENTRIES
) -> Any:
    """Collective. A CSR copy of an assembled matrix, or a LinearOperator for a shell.

    With `format`, it is a CSR matrix or a NumPy array in either case. Writing out a shell takes one product for each
    column. That, and any dense result, is refused if rows times columns exceeds `max_entries`.
    """
    _require_usable("matrix", matrix, PETSc.Mat)
    if format not in (None, "sparse", "dense"):
        raise InputError(f"format: expected 'sparse', 'dense' or None, got {format!r}")
    if not matrix.isAssembled():
        raise InputError("matrix: call its assemble() first")
    if format == "dense":
        require_small(matrix, max_entries)
    if matrix.getType() in ("seqaij", "mpiaij"):
        rows = sparse.csr_matrix(matrix.getValuesCSR()[::-1], (matrix.getLocalSize()[0], matrix.getSize()[1]))
    elif format is None:
        return _linear_operator(copy.copy(matrix))  # a reference of its own, which the user cannot destroy
    else:
        rows = own_rows(matrix, max_entries)
    if matrix.comm.size > 1:
        rows = sparse.vstack(matrix.comm.tompi4py().allgather(rows), format="csr")
    return rows.toarray() if format == "dense" else rows


def own_share(space: Layout, vector: Any) -> Array:
    """Collective. This rank's unknowns, from a PETSc.Vec or from a NumPy array of all."""
    is_whole = isinstance(vector, np.ndarray)
    with agree(space.comm):
        if not is_whole:
            _require_usable("vector", vector, PETSc.Vec)
        elif vector.dtype.kind not in "fiu":
            raise InputError("vector: expected real numbers; take real and imaginary parts separately")
        fits = vector.shape == space.sizes[1:] if is_whole else vector.getSizes() == space.sizes
        if not fits:
            raise InputError(f"vector: its sizes are not those of the {space.sizes[1]:,} primal {space.k}-forms")
    if not is_whole:
        return vector.array_r
    _require_same_everywhere(space.comm, vector)
    return vector[space.start : space.start + space.sizes[0]]


def _require_usable(name: str, thing: Any, kind: Any) -> None:
    if not isinstance(thing, kind):
        raise InputError(f"{name}: expected a PETSc.{kind.__name__}, got {type(thing).__name__}")
    if not thing or not thing.getType():
        raise InputError(f"{name}: it has been destroyed, or was never set up")


def _require_same_everywhere(comm: MPI.Comm, values: Array) -> None:
    """Collective. Each rank uses only its own share, so a mixture would pass unnoticed."""
    if comm.size > 1:
        first = comm.bcast(values)
        with agree(comm):
            if np.abs(values - first).max(initial=0) > _SAME_ON_ALL_RANKS * np.abs(first).max(initial=0):
                raise InputError("vector: the ranks gave different arrays; give all the same, and seed random ones")


def _linear_operator(matrix: PETSc.Mat) -> Any:
    from scipy.sparse.linalg import LinearOperator

    right, left = matrix.createVecs()

    def apply(values: Array, transposed: bool) -> Array:
        if np.iscomplexobj(values):
            return apply(values.real, transposed) + 1j * apply(values.imag, transposed)
        if transposed:
            return apply_real(matrix.multTranspose, values, left, right)
        return apply_real(matrix.mult, values, right, left)

    def apply_real(action: Action, values: Array, x: PETSc.Vec, y: PETSc.Vec) -> Array:
        values = np.asarray(values, dtype=float).ravel()
        _require_same_everywhere(matrix.comm.tompi4py(), values)
        x.setArray(values[slice(*x.getOwnershipRange())])
        with callback_errors_unwrapped():
            action(x, y)
        return to_numpy(y)

    return LinearOperator(matrix.getSize(), lambda x: apply(x, False), lambda x: apply(x, True), dtype=float)
