"""PETSc matrices that are defined by what they do to a vector."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc

Action = Callable[[PETSc.Vec, PETSc.Vec], None]
RowMap = Callable[[Array], Array]
"""Collective. From many vectors to their images. Each is a row, with this rank's entries."""
Filler = Callable[[PETSc.Vec], None]
Sizes = tuple[int, int]
"""Local and global length."""


class BlockAction:
    """An action that can also take many vectors at once, and then reads its factors or weights only once."""

    def __init__(self, single: Action, on_rows: RowMap) -> None:
        self._single = single
        self.on_rows = on_rows

    def __call__(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._single(x, y)


def images(action: Action, rows: Array, x: PETSc.Vec, y: PETSc.Vec) -> Array:
    """Collective. The image of each row. Unless the action takes them all at once, they pass through `x` and `y`."""
    if isinstance(action, BlockAction) and len(rows) > 1:
        return action.on_rows(rows)
    result = np.empty((len(rows), y.local_size))
    for row, image in zip(rows, result):
        x.array[:] = row
        action(x, y)
        image[:] = y.array_r
    return result


def times(matrix: PETSc.Mat, rows: Array) -> Array:
    """Collective. The product of a matrix with each row."""
    action = matrix.getPythonContext().action if matrix.getType() == "python" else matrix.mult
    with Owner() as temporary:
        x, y = map(temporary.keep, matrix.createVecs())
        return images(action, rows, x, y)


def transpose_times(matrix: PETSc.Mat, rows: Array) -> Array:
    """Collective. The product of a matrix's transpose with each row."""
    action = matrix.getPythonContext().transposed if matrix.getType() == "python" else matrix.multTranspose
    with Owner() as temporary:
        y, x = map(temporary.keep, matrix.createVecs())
        return images(action, rows, x, y)


class _Actions:
    """The callbacks of a Python Mat or PC, under the names that petsc4py looks for."""

    def __init__(self, action: Action, transposed: Action | None = None, diagonal: Filler | None = None) -> None:
        self.action = action
        self.transposed = transposed
        self.mult = self.apply = lambda _, x, y: action(x, y)
        if transposed is not None:
            self.multTranspose = lambda _, x, y: transposed(x, y)
        if diagonal is not None:
            self.getDiagonal = lambda _, y: diagonal(y)


def shell(
    owner: Owner,
    comm: PETSc.Comm,
    rows: Sizes,
    columns: Sizes,
    action: Action,
    transposed: Action | None = None,
    diagonal: Filler | None = None,
) -> PETSc.Mat:
    """Collective. A matrix that applies `action`, and that offers a transpose and a diagonal if they are given."""
    matrix = owner.keep(PETSc.Mat().createPython((rows, columns), _Actions(action, transposed, diagonal), comm=comm))
    matrix.setUp()
    return matrix


def shell_like(owner: Owner, model: PETSc.Mat, action: Action, transposed: Action | None = None) -> PETSc.Mat:
    """Collective. A shell matrix with the sizes and the communicator of another."""
    rows, columns = model.getSizes()
    return shell(owner, model.comm, rows, columns, action, transposed)


def set_preconditioner(solver: PETSc.KSP, action: Action) -> None:
    """Make a Python function the preconditioner of a solver."""
    with Owner() as temporary:  # a getter's reference must be given back too
        preconditioner = temporary.keep(solver.getPC())
        preconditioner.setType("python")
        preconditioner.setPythonContext(_Actions(action))


def transpose(owner: Owner, matrix: PETSc.Mat) -> PETSc.Mat:
    """Collective. The transpose of a matrix, never formed."""
    rows, columns = matrix.getSizes()
    forward = BlockAction(matrix.multTranspose, partial(transpose_times, matrix))
    return shell(owner, matrix.comm, columns, rows, forward, BlockAction(matrix.mult, partial(times, matrix)))


def product(owner: Owner, *factors: PETSc.Mat, scale: float = 1.0) -> PETSc.Mat:
    """Collective. `scale` times the product of the factors, never formed."""
    between = [owner.keep(factor.createVecRight()) for factor in factors[:-1]]

    def chain(actions: Sequence[Action], work: Sequence[PETSc.Vec]) -> Action:
        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            for action, source, target in zip(actions, [x, *work], [*work, y]):
                action(source, target)
            if scale != 1.0:
                y.scale(scale)

        return run

    def on_rows(rows: Array) -> Array:
        for factor in factors[::-1]:
            rows = times(factor, rows)
        if scale != 1.0:
            rows *= scale
        return rows

    forward = BlockAction(chain([factor.mult for factor in factors[::-1]], between[::-1]), on_rows)
    backward = chain([factor.multTranspose for factor in factors], between)
    return shell(owner, factors[0].comm, factors[0].getSizes()[0], factors[-1].getSizes()[1], forward, backward)


def total(owner: Owner, first: PETSc.Mat, *others: PETSc.Mat) -> PETSc.Mat:
    """Collective. The sum of some matrices, never formed."""
    if not others:
        return first

    def summed(actions: Sequence[Action], work: PETSc.Vec) -> Action:
        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            actions[0](x, y)
            for action in actions[1:]:
                action(x, work)
                y.axpy(1.0, work)

        return run

    terms = (first, *others)
    left = owner.keep(first.createVecLeft())
    rows, columns = first.getSize()
    right = left if rows == columns else owner.keep(first.createVecRight())
    forward = [term.mult for term in terms]
    backward = [term.multTranspose for term in terms]
    return shell_like(owner, first, summed(forward, left), summed(backward, right))
