"""One call of SLEPc's Generalized Davidson, for the lowest eigenvalues of a moved pencil."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import ParhodgeError
from parhodge.base.parallel.agreement import callback_errors_unwrapped
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc, SLEPc
from parhodge.base.parallel.shells import set_preconditioner
from parhodge.solvers.eigen.deflated_pencil import HEADROOM, DeflatedPencil
from parhodge.solvers.pencils.rows import as_vectors
from parhodge.solvers.tracking import Tracker

KEPT_AT_RESTART = 12
NEARLY = 3e-2
"""With a residual below this, a Ritz value says where the search is heading."""
GROWTH = 12
"""Vectors added between two restarts."""
LONG_VECTORS = 30_000
"""Past this many entries on a rank, PETSc's dot products of separate vectors beat BLAS on one array."""


class Abandoned(ParhodgeError):
    """The search was given up, and `rows` span its subspace.

    It is raised through SLEPc, whose release 3.18 cannot end a search in which nothing has been locked.
    """

    def __init__(self, cause: Literal["null space", "limit", "signal"], found: int, rows: Array) -> None:
        super().__init__(cause)
        self.cause, self.found, self.rows = cause, found, rows


class Found(NamedTuple):
    values: Array
    """Of the modes that converged."""
    rows: Array
    """Those that span these modes, and then the best vectors to go on from."""


def davidson(
    pencil: DeflatedPencil, count: int, start: Array, tolerance: float, tracker: Tracker, patience: int
) -> Found:
    """Collective. `start` has more than `count` rows, and `patience` limits the iterations for each mode."""
    with Owner() as temporary:
        solver = _solver(temporary, pencil, count, len(start), tolerance)
        with as_vectors(pencil.space, pencil.to_nodal(start)) as vectors:
            solver.setInitialSpace(vectors)
        basis = temporary.keep(solver.getBV())
        watch = _Watch(basis, pencil, tracker, patience)
        solver.setMonitor(watch.monitor)
        solver.setStoppingTest(watch.stop)
        with callback_errors_unwrapped():
            solver.solve()
        values = pencil.top * np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
    return Found(values, pencil.to_splines(watch.rows[: len(values) + KEPT_AT_RESTART]))


def _solver(owner: Owner, pencil: DeflatedPencil, count: int, given: int, tolerance: float) -> SLEPc.EPS:
    symmetric, which = pencil.pencil.symmetric, SLEPc.EPS.Which
    solver = owner.keep(SLEPc.EPS().create(pencil.space.comm))
    solver.setOptionsPrefix("eigen_")
    solver.setOperators(pencil.stiffness, pencil.mass)
    solver.setType("gd")
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if symmetric else SLEPc.EPS.ProblemType.GNHEP)
    # `local` can have negative eigenvalues of any size, so the lowest are those nearest zero.
    solver.setWhichEigenpairs(which.SMALLEST_REAL if symmetric else which.SMALLEST_MAGNITUDE)
    solver.setExtraction(SLEPc.EPS.Extraction.RITZ if symmetric else SLEPc.EPS.Extraction.HARMONIC)
    kept = max(KEPT_AT_RESTART, given)
    width = max(count + kept, given) + GROWTH
    solver.setDimensions(count, width, width)
    solver.setGDBOrth(False)
    solver.setGDInitialSize(given)
    solver.setGDRestart(kept, 1)
    solver.setTolerances(tolerance, 2**31 - 1)
    basis = owner.keep(solver.getBV())
    if pencil.space.sizes[1] > LONG_VECTORS * pencil.space.comm.size:
        basis.setType("vecs")
    transform = owner.keep(solver.getST())
    transform.setType("precond")
    transform.setPreconditionerMat(pencil.stiffness)
    inner = owner.keep(transform.getKSP())
    inner.setType("preonly")
    set_preconditioner(inner, partial(_precondition, pencil, basis))
    solver.setFromOptions()
    return solver


def _precondition(pencil: DeflatedPencil, basis: SLEPc.BV, x: PETSc.Vec, y: PETSc.Vec) -> None:
    """A residual is orthogonal to the basis, and is preconditioned. Anything else is projected onto the basis.

    This leans on SLEPc's internals: for Olsen's correction it also preconditions B u, and subtracts a multiple of the
    result y from the step. A y within the basis leaves the subspace as it is and halves the preconditioner's cost.
    SLEPc divides by u . y, which for the projection is u . B u and so never zero, as it can be for one basis vector.
    If the guess fails, the vector is preconditioned as SLEPc intends.
    """
    if pencil.pencil.symmetric and (length := x.norm()) > 0.3:  # B u has about unit length
        shares = np.array(basis.dotVec(x))
        if np.abs(shares).max() > 0.03 * length:
            basis.multVec(1.0, 0.0, y, shares)
            return
    pencil.precondition(x, y)


class _Watch:
    """Follows one call of SLEPc, decides when it ends, and keeps its basis."""

    def __init__(self, basis: SLEPc.BV, pencil: DeflatedPencil, tracker: Tracker, patience: int) -> None:
        self._basis, self._pencil, self._tracker, self._patience = basis, pencil, tracker, patience
        self._found, self._waited, self._near_null_space = 0, 0, False

    def monitor(self, _: SLEPc.EPS, iteration: int, done: int, values: list[complex], errors: list[float]) -> None:
        self._found, self._waited = max(done, self._found), 0 if done > self._found else self._waited + 1
        if done < len(errors):
            self._tracker.record(errors[done], f"{self._tracker.found + self._found} modes")
            self._near_null_space = abs(values[done]) > 0.8 * HEADROOM and errors[done] < NEARLY

    def stop(self, _: SLEPc.EPS, iteration: int, limit: int, done: int, wanted: int) -> int:
        if done >= wanted:
            self.rows = self._rows()
            return SLEPc.EPS.ConvergedReason.CONVERGED_TOL
        signal = self._tracker.should_stop()
        if signal or self._near_null_space or iteration >= limit or self._waited >= self._patience:
            rows = self._pencil.to_splines(self._rows())
            raise Abandoned(
                "signal" if signal else "null space" if self._near_null_space else "limit", self._found, rows
            )
        return SLEPc.EPS.ConvergedReason.CONVERGED_ITERATING

    def _rows(self) -> Array:
        rows = np.empty((self._basis.getActiveColumns()[1], self._pencil.space.sizes[0]))
        with Owner() as temporary:
            vector = self._pencil.space.vector(temporary)
            for j, row in enumerate(rows):
                self._basis.copyVec(j, vector)
                row[:] = vector.array_r
        return rows
