"""What PETSc's own code can do with a shell that a user holds."""

import copy
from typing import Any

import numpy as np

from parhodge.api.crash_guards import forget, guard
from parhodge.api.linear_maps import LinearMap, columns_of, diagonal_map, formed
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Sizes

_PRODUCTS = {
    "AB": [(0, False), (1, False)],
    "AtB": [(0, True), (1, False)],
    "ABt": [(0, False), (1, True)],
    "PtAP": [(1, True), (0, False), (1, False)],
    "RARt": [(1, False), (0, False), (1, True)],
    "ABC": [(0, False), (1, False), (2, False)],
}
"""From left to right, which of the given matrices each factor is, and whether it is transposed."""


class Context:
    """The callbacks of a Python Mat, under the names that petsc4py looks for. All are collective."""

    def __init__(self, linear: LinearMap) -> None:
        self.linear = linear
        self._entries: PETSc.Mat | None = None

    def create(self, matrix: PETSc.Mat) -> None:
        """Guard the shell as PETSc makes it."""
        self._handle = matrix.handle  # a conversion in place destroys the shell under another
        guard(matrix)

    def destroy(self, matrix: PETSc.Mat) -> None:
        """End the guard as PETSc destroys the shell."""
        forget(self._handle)

    def entries(self, matrix: PETSc.Mat) -> PETSc.Mat:
        """The shell written out, which is kept until it changes. This is no callback."""
        self._entries = self._entries or formed(matrix)
        return self._entries

    def change(self, matrix: PETSc.Mat, linear: LinearMap) -> None:
        """Let the shell apply another map, and tell PETSc that it has changed. This is no callback."""
        self.linear = linear
        self._entries = None
        matrix.stateIncrease()

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = A x."""
        self.linear.forward(x, y)

    def multTranspose(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = A^T x."""
        self.linear.backward(x, y)

    multHermitian = multTranspose

    def getDiagonal(self, matrix: PETSc.Mat, y: PETSc.Vec) -> None:
        """Put the diagonal into y. That takes a product for each column, unless the map knows its diagonal."""
        require_vector("result", y, matrix.getSizes()[0])
        if self.linear.diagonal:
            self.linear.diagonal(y)
            return
        start = matrix.getOwnershipRange()[0]
        values = np.zeros(y.local_size)
        for row, column in enumerate(columns_of(matrix), -start):
            if 0 <= row < len(values):
                values[row] = column[row]
        y.setArray(values)

    def norm(self, matrix: PETSc.Mat, kind: int) -> float:
        """A norm of the shell, from its entries."""
        return self.entries(matrix).norm(kind)

    def SOR(self, matrix: PETSc.Mat, b: PETSc.Vec, *settings: Any) -> None:
        """Relax with the shell's entries. The callback gets x last, and PETSc.Mat.SOR takes it first."""
        self.entries(matrix).SOR(b, settings[-1], *settings[:-1])

    def scale(self, matrix: PETSc.Mat, factor: float) -> None:
        """Multiply the shell by a number."""
        self.change(matrix, self.linear.times(factor))

    def zeroEntries(self, matrix: PETSc.Mat) -> None:
        """Make the shell zero."""
        self.scale(matrix, 0.0)

    def shift(self, matrix: PETSc.Mat, amount: float) -> None:
        """Add a multiple of the identity to a square shell."""
        rows, columns = matrix.getSizes()
        if rows != columns:
            raise ValueError("shift: the matrix is not square")
        entries = matrix.createVecLeft()
        entries.set(amount)
        self.change(matrix, self.linear.plus(diagonal_map(entries), *matrix.createVecs()))

    def diagonalScale(self, matrix: PETSc.Mat, left: PETSc.Vec, right: PETSc.Vec) -> None:
        """Scale the rows by `left` and the columns by `right`. Either may be an empty PETSc.Vec."""
        linear = self.linear
        rows, columns = matrix.getSizes()
        if left:
            require_vector("L", left, rows)
            linear = diagonal_map(left.copy()).after(linear, left.duplicate())
        if right:
            require_vector("R", right, columns)
            linear = linear.after(diagonal_map(right.copy()), right.duplicate())
        self.change(matrix, linear)

    def duplicate(self, matrix: PETSc.Mat, option: int) -> PETSc.Mat:
        """A new shell of the same sizes, which is zero unless `option` asks for the values."""
        keeps_values = option == PETSc.Mat.DuplicateOption.COPY_VALUES
        linear = self.linear if keeps_values else self.linear.times(0.0)
        return make_shell(PETSc.Mat(), linear, matrix.getSizes(), matrix.comm)

    def copy(self, matrix: PETSc.Mat, target: PETSc.Mat, structure: int) -> None:
        """Give another shell this one's map, or any other matrix its entries."""
        if context := context_of(target):
            context.change(target, self.linear)
        else:
            self.entries(matrix).copy(target)

    def productSetFromOptions(self, matrix: PETSc.Mat, kind: str, *factors: PETSc.Mat | None) -> bool:
        """Whether the shell makes a product. One with a dense matrix is left to PETSc, as solvers expect it dense."""
        return not any(factor.getType().endswith("dense") for factor in factors if factor)

    def productSymbolic(self, matrix: PETSc.Mat, result: PETSc.Mat, kind: str, *factors: PETSc.Mat | None) -> None:
        """Make `result` the shell of a product."""
        linear, sizes = product_map(kind, *factors)
        result.setSizes(sizes)
        result.setType("python")
        result.setPythonContext(Context(linear))
        result.setUp()

    def productNumeric(self, matrix: PETSc.Mat, result: PETSc.Mat, kind: str, *factors: PETSc.Mat | None) -> None:
        """Bring the shell of a product up to date with its factors."""
        result.getPythonContext().change(result, product_map(kind, *factors)[0])


def make_shell(empty: PETSc.Mat, linear: LinearMap, sizes: tuple[Sizes, Sizes], comm: PETSc.Comm) -> PETSc.Mat:
    """Collective. Turn an empty PETSc.Mat into a shell that applies a map, and return it."""
    PETSc.Mat.createPython(empty, sizes, Context(linear), comm=comm)
    PETSc.Mat.setUp(empty)
    return empty


def context_of(matrix: PETSc.Mat) -> Context | None:
    """The context of one of the users' shells. None for any other matrix."""
    if matrix.getType() != "python":
        return None
    context = matrix.getPythonContext()
    return context if isinstance(context, Context) else None


def map_of(matrix: PETSc.Mat) -> LinearMap:
    """Collective. The map of a matrix as it is now.

    One that is neither ours nor holds its entries may not be copyable, and is shared.
    """
    if context := context_of(matrix):
        return context.linear
    if not matrix.getType().endswith(("aij", "dense")):
        shared = copy.copy(matrix)
        return LinearMap(shared.mult, shared.multTranspose)
    own = matrix.copy()
    return LinearMap(own.mult, own.multTranspose, own.getDiagonal)


def product_map(kind: str, *factors: PETSc.Mat | None) -> tuple[LinearMap, tuple[Sizes, Sizes]]:
    """Collective. The map and the sizes of a product of matrices. `kind` is PETSc's name for the product."""
    terms = []
    for number, transposed in _PRODUCTS[kind]:
        factor: PETSc.Mat = factors[number]
        require_matrix(factor)
        linear = map_of(factor)
        sizes = factor.getSizes()
        right, left = factor.createVecs()
        if transposed:
            terms.append((linear.transposed(), sizes[::-1], right))
        else:
            terms.append((linear, sizes, left))
    linear, (rows, columns), _ = terms[0]
    for following, sizes, between in terms[1:]:
        if columns != sizes[0]:
            raise ValueError(f"matrices of the sizes {(rows, columns)} and {sizes} cannot be multiplied")
        linear = linear.after(following, between)
        columns = sizes[1]
    return linear, (rows, columns)


def require_vector(name: str, vector: PETSc.Vec, sizes: Sizes) -> None:
    """Refuse what is no usable vector of these sizes. Not collective, so its errors are not ParhodgeErrors."""
    if not isinstance(vector, PETSc.Vec):
        raise TypeError(f"{name}: expected a PETSc.Vec, got {type(vector).__name__}")
    if not vector or not vector.getType():
        raise ValueError(f"{name}: the vector has been destroyed, or was never set up")
    if vector.getSizes() != sizes:
        raise ValueError(f"{name}: its local and global sizes are {vector.getSizes()}, and the matrix needs {sizes}")


def require_matrix(matrix: PETSc.Mat) -> None:
    """Refuse what is no assembled matrix. Not collective, so its errors are not ParhodgeErrors."""
    if not isinstance(matrix, PETSc.Mat):
        raise TypeError(f"expected a PETSc.Mat, got {type(matrix).__name__}")
    if not matrix or not matrix.getType() or not matrix.isAssembled():
        raise ValueError("the matrix has been destroyed, or was never assembled")
