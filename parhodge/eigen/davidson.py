"""One call of SLEPc's Generalized Davidson, for the lowest eigenvalues of a moved pencil."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.moved_pencil import HEADROOM, MovedPencil
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc, SLEPc
from parhodge.parallel.shells import set_preconditioner
from parhodge.solvers.rows import as_vectors
from parhodge.solvers.tracking import Tracker

KEPT_AT_RESTART = 12
GROWTH = 12
"""Vectors added between two restarts."""

Ending = Literal["done", "null space", "limit", "signal"]


class Found(NamedTuple):
    ending: Ending
    values: Array
    """Of the modes that converged."""
    rows: Array
    """Those that span these modes, and then the best vectors to go on from."""


def davidson(pencil: MovedPencil, count: int, start: Array, tolerance: float, tracker: Tracker, patience: int) -> Found:
    """Collective. `start` has more than `count` rows, and `patience` limits the iterations for each mode."""
    with Owner() as temporary:
        solver = _solver(temporary, pencil, count, len(start), tolerance)
        with as_vectors(pencil.space, pencil.to_nodal(start)) as vectors:
            solver.setInitialSpace(vectors)
        watch = _Watch(pencil, temporary.keep(solver.getBV()), tracker, patience, count + KEPT_AT_RESTART)
        solver.setMonitor(watch.monitor)
        solver.setStoppingTest(watch.stop)
        solver.solve()
        values = pencil.top * np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
    return Found(watch.ending, values, pencil.to_splines(watch.rows))


def _solver(owner: Owner, pencil: MovedPencil, count: int, given: int, tolerance: float) -> SLEPc.EPS:
    symmetric, which = pencil.pencil.symmetric, SLEPc.EPS.Which
    solver = owner.keep(SLEPc.EPS().create(pencil.space.comm))
    solver.setOptionsPrefix("eigen_")
    solver.setOperators(pencil.stiffness, pencil.mass)
    solver.setType("gd")
    solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if symmetric else SLEPc.EPS.ProblemType.GNHEP)
    # `local` can have negative eigenvalues of any size, so the lowest are those nearest zero.
    solver.setWhichEigenpairs(which.SMALLEST_REAL if symmetric else which.SMALLEST_MAGNITUDE)
    solver.setExtraction(SLEPc.EPS.Extraction.RITZ if symmetric else SLEPc.EPS.Extraction.HARMONIC)
    width = max(count + KEPT_AT_RESTART, given) + GROWTH
    solver.setDimensions(count, width, width)
    solver.setGDBOrth(False)
    solver.setGDInitialSize(given)
    solver.setGDRestart(max(KEPT_AT_RESTART, min(count, 2 * KEPT_AT_RESTART)), 1)
    solver.setTolerances(tolerance, 2**31 - 1)
    transform = owner.keep(solver.getST())
    transform.setType("precond")
    transform.setPreconditionerMat(pencil.stiffness)
    inner = owner.keep(transform.getKSP())
    inner.setType("preonly")
    set_preconditioner(inner, partial(_precondition, pencil, owner.keep(solver.getBV())))
    solver.setFromOptions()
    return solver


def _precondition(pencil: MovedPencil, basis: SLEPc.BV, x: PETSc.Vec, y: PETSc.Vec) -> None:
    import os

    if pencil.pencil.symmetric and not os.environ.get("OLSEN"):
        basis.copyVec(basis.getActiveColumns()[0], y)
        if abs(y.dot(x)) > 1e-4:
            return
    pencil.precondition(x, y)


class _Watch:
    """Follows one call of SLEPc, decides when it ends, and keeps its leading vectors."""

    def __init__(self, pencil: MovedPencil, basis: SLEPc.BV, tracker: Tracker, patience: int, keep: int) -> None:
        self._pencil, self._basis, self._tracker, self._patience, self._keep = pencil, basis, tracker, patience, keep
        self._found, self._waited, self._near_null_space = 0, 0, False
        self.ending: Ending = "limit"
        self.rows = pencil.pencil.no_rows()

    def monitor(self, _: SLEPc.EPS, iteration: int, done: int, values: list[complex], errors: list[float]) -> None:
        if done < len(errors):
            self._tracker.record(errors[done], f"{self._tracker.found + done} modes")
            self._near_null_space = abs(values[done]) > 0.8 * HEADROOM and errors[done] < 1e-2

    def stop(self, _: SLEPc.EPS, iteration: int, limit: int, done: int, wanted: int) -> int:
        reasons = SLEPc.EPS.ConvergedReason
        self._found, self._waited = done, 0 if done > self._found else self._waited + 1
        if done >= wanted:
            self.ending = "done"
        elif self._tracker.should_stop():
            self.ending = "signal"
        elif self._near_null_space:
            self.ending = "null space"
        elif iteration < limit and self._waited < self._patience:
            return reasons.CONVERGED_ITERATING
        self.rows = np.empty((max(min(self._keep, self._basis.getActiveColumns()[1]), done), self.rows.shape[1]))
        with Owner() as temporary:
            vector = self._pencil.space.vector(temporary)
            for j, row in enumerate(self.rows):
                self._basis.copyVec(j, vector)
                row[:] = vector.array_r
        return reasons.CONVERGED_TOL if self.ending == "done" else reasons.CONVERGED_USER
