"""One call of SLEPc's Generalized Davidson, for the lowest eigenvalues of a deflated pencil."""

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
"""Ritz vectors beyond the wanted ones. With fewer, a restart forgets the next cluster."""
NEARLY = 3e-2
"""With a residual below this, a Ritz value says where the search is heading."""
CLEAR = 0.05
"""With a residual of this share of a gap, a vector has at most that much of any mode below the gap. Every step has
magnified such a mode more than the one that is found."""
GROWTH = 12
"""Vectors added between two restarts."""
LONG_VECTORS = 30_000
"""Past this many entries on a rank, PETSc's dot products of separate vectors beat BLAS on one array."""
NEAR_NULL_SPACE = 0.8
"""A Ritz value above this share of the moved null space's is about to converge to that."""
MASS_IMAGE_LENGTH = 0.3
"""B u has about the length 1, and a residual that is worth a step is shorter than this."""
NOT_ORTHOGONAL = 0.03
"""A vector with more than this share of its length along a basis vector is no residual."""
NO_LIMIT = 2**31 - 1
"""For SLEPc's own count of iterations, as the stopping test has the limit."""

Cause = Literal["null space", "limit", "signal", "clear"]


class Abandoned(ParhodgeError):
    """The search was given up, and `rows` span its subspace.

    It is raised through SLEPc, whose release 3.18 cannot end a search in which nothing has been locked.
    """

    def __init__(self, cause: Cause, found: int, rows: Array, value: float) -> None:
        super().__init__(cause)
        self.cause = cause
        self.found = found
        self.rows = rows
        self.value = value
        """The lowest Ritz value that had not converged."""


class Found(NamedTuple):
    """What one call has found."""

    values: Array
    """Of the modes that converged."""
    rows: Array
    """Those that span these modes, and then the best vectors to go on from."""


def davidson(
    pencil: DeflatedPencil,
    count: int,
    start: Array,
    tolerance: float,
    tracker: Tracker,
    patience: int,
    unwanted: float = np.inf,
) -> Found:
    """Collective. The lowest `count` modes. `start` has more rows, and `patience` limits the iterations for each.

    The search is abandoned once it is clear that the lowest lies above `unwanted`.
    """
    with Owner() as temporary:
        solver = _solver(temporary, pencil, count, len(start), tolerance)
        with as_vectors(pencil.space, pencil.to_nodal(start)) as vectors:
            solver.setInitialSpace(vectors)
        basis = temporary.keep(solver.getBV())
        watch = _Watch(basis, pencil, tracker, patience, unwanted)
        solver.setMonitor(watch.monitor)
        solver.setStoppingTest(watch.stop)
        with callback_errors_unwrapped():
            solver.solve()
        values = pencil.top * np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
    return Found(values, pencil.to_splines(watch.rows[: len(values) + KEPT_AT_RESTART]))


def _solver(owner: Owner, pencil: DeflatedPencil, count: int, given: int, tolerance: float) -> SLEPc.EPS:
    solver = owner.keep(SLEPc.EPS().create(pencil.space.comm))
    solver.setOptionsPrefix("eigen_")
    solver.setOperators(pencil.stiffness, pencil.mass)
    solver.setType("gd")
    if pencil.pencil.symmetric:
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
        solver.setExtraction(SLEPc.EPS.Extraction.RITZ)
    else:  # `local` can have negative eigenvalues of any size, so the lowest are those nearest zero
        solver.setProblemType(SLEPc.EPS.ProblemType.GNHEP)
        solver.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_MAGNITUDE)
        solver.setExtraction(SLEPc.EPS.Extraction.HARMONIC)
    kept = max(KEPT_AT_RESTART, given)
    width = max(count + kept, given) + GROWTH
    solver.setDimensions(count, width, width)
    solver.setGDBOrth(False)
    solver.setGDInitialSize(given)
    solver.setGDRestart(kept, 1)
    solver.setTolerances(tolerance, NO_LIMIT)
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
    if pencil.pencil.symmetric and (length := x.norm()) > MASS_IMAGE_LENGTH:
        shares = np.array(basis.dotVec(x))
        if np.abs(shares).max() > NOT_ORTHOGONAL * length:
            basis.multVec(1.0, 0.0, y, shares)
            return
    pencil.precondition(x, y)


class _Watch:
    """Follows one call of SLEPc, decides when it ends, and keeps its basis."""

    def __init__(
        self, basis: SLEPc.BV, pencil: DeflatedPencil, tracker: Tracker, patience: int, unwanted: float
    ) -> None:
        self._basis = basis
        self._pencil = pencil
        self._tracker = tracker
        self._patience = patience
        self._found = 0
        self._waited = 0
        self._unwanted = unwanted
        self._value = 0.0
        self._near_null_space = False
        self._is_clear = False

    def monitor(self, _: SLEPc.EPS, iteration: int, done: int, values: list[complex], errors: list[float]) -> None:
        """Record an iteration, and see where it is heading."""
        self._waited += 1
        if done > self._found:
            self._found = done
            self._waited = 0
        if done < len(errors):
            self._tracker.record(errors[done], f"{self._tracker.found + self._found} modes")
            self._near_null_space = abs(values[done]) > NEAR_NULL_SPACE * HEADROOM and errors[done] < NEARLY
            self._value = abs(values[done]) * self._pencil.top
            self._is_clear = errors[done] < CLEAR * (1 - self._unwanted / self._value)

    def stop(self, _: SLEPc.EPS, iteration: int, limit: int, done: int, wanted: int) -> int:
        """SLEPc's stopping test."""
        if done >= wanted:
            self.rows = self._rows()
            return SLEPc.EPS.ConvergedReason.CONVERGED_TOL
        if self._tracker.should_stop():
            raise self._abandoned("signal")
        if self._is_clear:
            raise self._abandoned("clear")
        if self._near_null_space:
            raise self._abandoned("null space")
        if iteration >= limit or self._waited >= self._patience:
            raise self._abandoned("limit")
        return SLEPc.EPS.ConvergedReason.CONVERGED_ITERATING

    def _abandoned(self, cause: Cause) -> Abandoned:
        return Abandoned(cause, self._found, self._pencil.to_splines(self._rows()), self._value)

    def _rows(self) -> Array:
        rows = np.empty((self._basis.getActiveColumns()[1], self._pencil.space.sizes[0]))
        with Owner() as temporary:
            vector = self._pencil.space.vector(temporary)
            for j, row in enumerate(rows):
                self._basis.copyVec(j, vector)
                row[:] = vector.array_r
        return rows
