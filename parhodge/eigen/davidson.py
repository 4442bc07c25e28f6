"""The eigenvalues nearest zero by SLEPc's Generalized Davidson."""

from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.moved_null_space import HEADROOM, MovedKernel
from parhodge.eigen.ritz import as_vectors
from parhodge.errors import NotConvergedError
from parhodge.parallel.agreement import callback_errors_unwrapped
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc, SLEPc
from parhodge.parallel.shells import set_preconditioner
from parhodge.solvers.tracking import Stopped, Tracker

BATCH = 20
"""Modes per call of SLEPc, whose dense work grows with the cube of its basis."""
KEPT_AT_RESTART = 12
GROWTH = 12
"""Vectors added between two restarts."""
MOST_RESTARTS = 40
BREAKDOWNS = (58, 76)
"""PETSc's error codes when round-off has emptied the basis, or LAPACK cannot reorder a repeated eigenvalue."""
STALLED = 12
"""Iterations without progress. The errors of locked modes can hold a residual just above the tolerance."""


class Subspace(NamedTuple):
    values: Array
    """With the kernel moved."""
    basis: Array

    def join(self, other: "Subspace") -> "Subspace":
        return Subspace(np.append(self.values, other.values), np.vstack([self.basis, other.basis]))


class Davidson:
    """Collective. `patience` limits the iterations for each mode."""

    def __init__(self, pencil: MovedKernel, tracker: Tracker, patience: int) -> None:
        self.pencil, self.chain = pencil, pencil.chain
        self._tracker, self._patience = tracker, patience

    def extend(self, known: Subspace, count: int, start: Array, fresh: int, tolerance: float) -> Subspace:
        """Grow an invariant subspace to at least `count` eigenvalues, from some given vectors and some fresh ones."""
        if not self.chain.symmetric:  # SLEPc cannot deflate such a pencil, but it locks known modes at once
            known, start = Subspace(known.values[:0], known.basis[:0]), np.vstack([known.basis, start])
        restarts, waiting = 0, start
        start = self.pencil.fresh_vectors(fresh)
        while (missing := count - len(known.values)) > 0:
            batch = missing if missing < 1.5 * BATCH or not self.chain.symmetric else BATCH
            taken = len(waiting) if batch == missing else 2 * batch
            start, waiting = np.vstack([waiting[:taken], start]), waiting[taken:]
            if len(start) <= batch:  # SLEPc 3.18 fails if locking empties its basis
                start = np.vstack([start, self.pencil.fresh_vectors(1)])
            found, start = self._batch(known, batch, count, start, tolerance)
            if found is not None:
                known = known.join(found)
            elif (restarts := restarts + 1) == MOST_RESTARTS:
                raise NotConvergedError("the eigensolver kept breaking down; a very high mesh.degree can cause that")
        return known

    def _batch(
        self, known: Subspace, batch: int, count: int, start: Array, tolerance: float
    ) -> tuple[Subspace | None, Array]:
        """The modes, or None if the search must start again; and the best vectors to go on from."""
        space, weights = self.chain.space, self.chain.row_weights
        with Owner() as temporary:
            solver = self._solver(temporary, batch, len(start), tolerance)
            with as_vectors(space, start / weights) as vectors, as_vectors(space, known.basis / weights) as deflated:
                solver.setInitialSpace(vectors)
                if deflated:
                    solver.setDeflationSpace(deflated)
            watch = _Watch(self.pencil, self._tracker, self._patience, len(known.values), count)
            rows = watch.solve(solver, batch + (KEPT_AT_RESTART if len(known.values) + batch < count else 2)) * weights
            if watch.ending == "signal":
                raise Stopped(np.vstack([known.basis, rows]))
            if watch.ending == "limit":
                raise NotConvergedError(
                    f"the eigensolver found {len(known.values) + watch.found} of {count} modes in "
                    f"{len(self._tracker.history)} iterations; raise solver.max_iterations or solver.tolerance, "
                    'or try solver.preconditioner = "direct"'
                )
            if watch.ending == "kernel":
                self.pencil.reach_up_to(2 * self.pencil.top)
            if watch.ending != "done":
                return None, np.vstack([rows, self.pencil.fresh_vectors(1)])
            values = np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
        return Subspace(self.pencil.top * values, rows[: len(values)]), rows[len(values) :]

    def _solver(self, owner: Owner, count: int, given: int, tolerance: float) -> SLEPc.EPS:
        symmetric, which = self.chain.symmetric, SLEPc.EPS.Which
        solver = owner.keep(SLEPc.EPS().create(self.chain.space.comm))
        solver.setOptionsPrefix("eigen_")
        solver.setOperators(self.pencil.stiffness, self.pencil.mass)
        solver.setType("gd")
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if symmetric else SLEPc.EPS.ProblemType.GNHEP)
        # `local` can have negative eigenvalues of any size, so the lowest are those nearest zero.
        solver.setWhichEigenpairs(which.SMALLEST_REAL if symmetric else which.SMALLEST_MAGNITUDE)
        solver.setExtraction(SLEPc.EPS.Extraction.RITZ if symmetric else SLEPc.EPS.Extraction.HARMONIC)
        width = max(count + KEPT_AT_RESTART, given) + GROWTH
        solver.setDimensions(count, width, width)
        solver.setGDInitialSize(given)
        solver.setGDRestart(max(KEPT_AT_RESTART, min(count, 2 * KEPT_AT_RESTART)), 1)
        solver.setTolerances(tolerance, min(self._patience * count, 2**31 - 1))
        transform = owner.keep(solver.getST())
        transform.setType("precond")
        transform.setPreconditionerMat(self.pencil.stiffness)
        inner = owner.keep(transform.getKSP())
        inner.setType("preonly")
        set_preconditioner(inner, partial(self._precondition, owner.keep(solver.getBV())))
        solver.setFromOptions()
        return solver

    def _precondition(self, basis: SLEPc.BV, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """A residual is orthogonal to the basis, and is preconditioned. Anything else gets a basis vector.

        SLEPc also preconditions B u, and subtracts the result to make a step orthogonal to the Ritz vector u in the
        Euclidean sense. In a B-spline basis that spoils the step, the more the higher the degree. A multiple of a
        basis vector does no harm, and costs nothing.
        """
        if self.chain.symmetric:
            basis.copyVec(basis.getActiveColumns()[0], y)
            if abs(y.dot(x)) > 1e-4:
                return
        self.pencil.precondition(x, y)


class _Watch:
    """Follows one call of SLEPc, decides when it ends, and keeps its leading vectors."""

    def __init__(self, pencil: MovedKernel, tracker: Tracker, patience: int, before: int, total: int) -> None:
        self._pencil, self._tracker, self._patience = pencil, tracker, patience
        self._before, self._total = before, total
        self._errors: list[float] = []
        """Since the last mode was locked."""
        self.found, self.ending = 0, ""

    def solve(self, solver: SLEPc.EPS, keep: int) -> Array:
        self._keep, (self._tolerance, self._limit) = keep, solver.getTolerances()
        solver.setMonitor(self._monitor)
        solver.setStoppingTest(self._stop)
        try:
            with callback_errors_unwrapped():
                solver.solve()
        except PETSc.Error as error:
            if error.ierr in BREAKDOWNS and not self.ending:
                self.ending = "breakdown"
                self._keep_leading(solver, self.found)
            elif self.found or not self.ending:
                raise  # unless SLEPc 3.18 tripped over its clean-up, as it does after a stop with no pair converged
        return self._rows

    def _monitor(self, solver: SLEPc.EPS, _: int, done: int, values: list[complex], errors: list[float]) -> None:
        if done >= len(errors):
            return
        error = errors[done]
        self._tracker.record(error, f"{self._before + done} of {self._total} modes")
        self._errors.append(error)
        if self._pencil.has_kernel and abs(values[done]) > 0.8 * HEADROOM and error < 1e-2:
            self.ending = "kernel"
        recent = self._errors[-STALLED:]
        if len(recent) == STALLED and 0.9 * recent[0] < min(recent) and error < 30 * self._tolerance:
            solver.setTolerances(1.1 * error, self._limit)  # it is verified later, with those errors projected out

    def _stop(self, solver: SLEPc.EPS, iteration: int, limit: int, done: int, wanted: int) -> int:
        reasons = SLEPc.EPS.ConvergedReason
        if done > self.found:
            self.found = done
            self._errors.clear()
            solver.setTolerances(self._tolerance, self._limit)
        if done >= wanted:
            self.ending = "done"
        elif self._tracker.should_stop():
            self.ending = "signal"
        elif iteration >= limit or len(self._errors) >= self._patience:
            self.ending = "limit"
        if not self.ending:
            return reasons.CONVERGED_ITERATING
        self._keep_leading(solver, done)
        return {"done": reasons.CONVERGED_TOL, "limit": reasons.DIVERGED_ITS}.get(self.ending, reasons.CONVERGED_USER)

    def _keep_leading(self, solver: SLEPc.EPS, done: int) -> None:
        with Owner() as temporary:
            basis, vector = temporary.keep(solver.getBV()), self._pencil.chain.space.vector(temporary)
            self._rows = np.empty((max(min(self._keep, basis.getActiveColumns()[1]), done), vector.local_size))
            for j, row in enumerate(self._rows):
                basis.copyVec(j, vector)
                row[:] = vector.array_r
