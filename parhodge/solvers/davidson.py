"""The eigenvalues nearest zero by SLEPc's Generalized Davidson, with the kernel moved out of the way.

The operator is A + s B Z B. Physical modes have Z B x = 0 and stay where they are; the kernel moves up to about s.
"""

from functools import partial
from math import comb, prod
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.errors import NotConvergedError
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import MPI, PETSc, SLEPc
from parhodge.parallel.shells import Action, set_preconditioner, shell_like
from parhodge.solvers.chain import Chain
from parhodge.solvers.kernel import Kernel
from parhodge.solvers.ritz import apply_to_rows, as_vectors, residual_norms
from parhodge.solvers.tracking import Stopped, Tracker

HEADROOM = 2.0
"""The kernel is put this many times above the highest wanted eigenvalue."""
MOST_MOVES = 40
KEPT_AT_RESTART = 12
GROWTH = 12
"""Vectors added between two restarts."""


class Subspace(NamedTuple):
    values: Array
    """Of the modified operator."""
    basis: Array


class Davidson(Owner):
    """Collective. The solver sees a scaled pencil, so that neither units nor the domain's size matter to it."""

    def __init__(self, chain: Chain, top: float, tracker: Tracker, patience: int) -> None:
        """`top` estimates the highest wanted eigenvalue. `patience` limits the iterations for each mode."""
        super().__init__()
        self._chain, self._tracker, self._patience = chain, tracker, patience
        kernel = Kernel(chain)
        self._project: Action | None
        self._project, self._least = (None, 1.0) if kernel.is_trivial else kernel.approximate()
        self._last, self._last_image, *self._work = (chain.space.vector(self) for _ in range(4))
        self._weights, self._unscaled = chain.space.vector(self), chain.space.vector(self)
        self._weights.array[:] = chain.row_weights
        self._smooth, self._seed = chain.moved_kernel_preconditioner(np.inf), 0
        self.reach_up_to(top)
        self._calibrate()

    def reach_up_to(self, top: float) -> None:
        self.top = top
        self._penalty = HEADROOM * top / self._least
        self._precondition = self._chain.moved_kernel_preconditioner(self._penalty)

    def fresh_vectors(self, count: int) -> Array:
        """Smoothed noise with little of the kernel in it, which would be mistaken for a mode. Each call's are new."""
        space, (x, y) = self._chain.space, self._work
        rows = np.empty((count, space.sizes[0]))
        for row in rows:
            self._seed += 1
            space.fill_random(x, self._seed)
            x.pointwiseMult(x, self._weights)
            self._chain.mass.mult(x, y)
            for _ in range(2):
                self._smooth(y, x)
                x.normalize()
                self._chain.mass.mult(x, y)
            row[:] = x.array_r
            if self._project is not None:
                self._project(y, x)
                row -= x.array_r
        return rows

    def _calibrate(self) -> None:
        """On a smooth vector, find the scale that makes SLEPc's residual relative, and the round-off in a residual."""
        chain, space = self._chain, self._chain.space
        smooth = self.fresh_vectors(1)
        image = apply_to_rows(chain.mass.mult, smooth, space)
        length = residual_norms(chain, image)[0]
        # SLEPc normalises in B's inner product if it is one, and else in the Euclidean one of its own unknowns.
        if chain.symmetric:
            self._scale = abs(space.comm.allreduce(np.vdot(smooth, image))) / length**2
        else:
            self._scale = residual_norms(chain, smooth / chain.row_weights**2)[0] / length
        space.fill_random(self._work[0], seed=0)
        rounding = residual_norms(chain, apply_to_rows(chain.stiffness.mult, smooth * self._work[0].array_r, space))[0]
        # The condition number of a B-spline basis is at most that of Bernstein's.
        basis = prod(comb(2 * axis.degree + 1, axis.degree) for axis in chain.complex.axes) ** 0.5
        self._rounding = (rounding / length, float(basis))

    def attainable(self, value: Array) -> Array:
        """The relative residual below which round-off rules, for eigenvalues of this size."""
        absolute, relative = self._rounding
        return 10 * np.finfo(float).eps * np.maximum(absolute / np.abs(value), relative)

    def _mass(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """SLEPc asks for B x to normalise x, and the modified operator needs it again just after."""
        comm, (new, old) = self._chain.space.comm, (x.array_r, self._last.array_r)
        products = np.array([new @ old, old @ old, new @ new])
        comm.Allreduce(MPI.IN_PLACE, products)
        ratio = products[0] / products[1] if products[1] else 0.0
        known = abs(ratio * products[0] - products[2]) < 1e-12 * products[2] and comm.allreduce(
            float(np.sum(np.square(new - ratio * old)))
        ) < (1e-28 * products[2])
        del new, old
        if not known:
            x.copy(self._last)
            self._chain.mass.mult(x, self._last_image)
            ratio = 1.0
        y.axpby(ratio * self._scale, 0.0, self._last_image)

    def _modified(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._chain.stiffness.mult(x, y)
        y.scale(self._scale / self.top)
        if self._project is not None:
            image, part = self._work
            self._mass(x, image)
            self._project(image, part)
            self._chain.mass.mult(part, image)
            y.axpy(self._penalty / self.top, image)

    def _weighted(self, action: Action) -> Action:
        """The solver's unknowns are x / w, so that the residual which it sees is weighted by w."""

        def run(x: PETSc.Vec, y: PETSc.Vec) -> None:
            self._unscaled.pointwiseMult(self._weights, x)
            action(self._unscaled, y)
            y.pointwiseMult(self._weights, y)

        return run

    def _inverse(self, basis: SLEPc.BV, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """The preconditioner, for residuals. They are orthogonal to the basis; anything else gets a basis vector.

        SLEPc also preconditions B u, and subtracts the result to make a step orthogonal to the Ritz vector u in the
        Euclidean sense. In a B-spline basis that spoils the step, the more the higher the degree. A multiple of a
        basis vector does no harm, and costs nothing.
        """
        if self._chain.symmetric:
            basis.copyVec(basis.getActiveColumns()[0], y)
            if abs(y.dot(x)) > 1e-4:
                return
        self._unscaled.pointwiseDivide(x, self._weights)
        self._precondition(self._unscaled, y)
        y.pointwiseDivide(y, self._weights)
        y.scale(self.top / self._scale)

    def converge(self, count: int, start: Array, fresh: int, tolerance: float) -> Subspace:
        """An invariant subspace of at least `count` eigenvalues, from some given vectors and some fresh ones."""
        # SLEPc 3.18 fails if locking leaves its basis empty, so there is always one vector to spare.
        start = np.vstack([start, self.fresh_vectors(max(fresh, min(count, len(start)) + 1 - len(start)))])
        for _ in range(MOST_MOVES):
            with Owner() as temporary:
                solver = self._solver(temporary, count, len(start), tolerance)
                with as_vectors(self._chain.space, start / self._chain.row_weights) as vectors:
                    solver.setInitialSpace(vectors)
                crowded, snapshot = self._run(solver, count)
                if not crowded:
                    values = np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
                    return Subspace(self.top * values, self._columns(solver, len(values)))
            self.reach_up_to(2 * self.top)
            start = snapshot
        raise NotConvergedError("the eigensolver could not separate the modes from the kernel")

    def _solver(self, owner: Owner, count: int, given: int, tolerance: float) -> SLEPc.EPS:
        chain = self._chain
        modified, mass = (
            shell_like(owner, chain.mass, self._weighted(action)) for action in (self._modified, self._mass)
        )
        solver = owner.keep(SLEPc.EPS().create(chain.space.comm))
        solver.setOptionsPrefix("eigen_")
        solver.setOperators(modified, mass)
        solver.setType("gd")
        solver.setProblemType(SLEPc.EPS.ProblemType.GHEP if chain.symmetric else SLEPc.EPS.ProblemType.GNHEP)
        # `local` can have negative eigenvalues of any size, so the lowest are those nearest zero.
        which = SLEPc.EPS.Which
        solver.setWhichEigenpairs(which.SMALLEST_REAL if chain.symmetric else which.SMALLEST_MAGNITUDE)
        solver.setExtraction(SLEPc.EPS.Extraction.RITZ if chain.symmetric else SLEPc.EPS.Extraction.HARMONIC)
        width = max(count + KEPT_AT_RESTART, given) + GROWTH
        solver.setDimensions(count, width, width)
        solver.setGDInitialSize(given)
        solver.setGDRestart(max(KEPT_AT_RESTART, min(count, 2 * KEPT_AT_RESTART)), 1)
        solver.setTolerances(tolerance, self._patience * count)
        transform = owner.keep(solver.getST())
        transform.setType("precond")
        transform.setPreconditionerMat(modified)
        inner = owner.keep(transform.getKSP())
        inner.setType("preonly")
        set_preconditioner(inner, partial(self._inverse, owner.keep(solver.getBV())))
        solver.setFromOptions()
        return solver

    def _run(self, solver: SLEPc.EPS, count: int) -> tuple[bool, Array]:
        """Solve. If the search nears the moved kernel, stop, say so, and give the best vectors so far."""
        reasons, found, last_found, snapshot = SLEPc.EPS.ConvergedReason, 0, 0, np.empty(0)
        crowded = interrupted = exhausted = False

        def monitor(_: SLEPc.EPS, iteration: int, done: int, values: list[complex], errors: list[float]) -> None:
            nonlocal crowded
            if done < len(errors):
                self._tracker.record(errors[done], f"{done} of {count} modes")
                near = abs(values[done]) > 0.8 * HEADROOM and errors[done] < 1e-2
                crowded = self._project is not None and near

        def stop(_: SLEPc.EPS, iteration: int, limit: int, done: int, wanted: int) -> int:
            nonlocal interrupted, exhausted, snapshot, found, last_found
            if done > found:
                found, last_found = done, iteration
            if done >= wanted:
                return reasons.CONVERGED_TOL
            interrupted = self._tracker.should_stop()
            if interrupted or crowded:
                snapshot = self._columns(solver, count + 2, only_active=True)
                return reasons.CONVERGED_USER
            exhausted = iteration >= min(limit, last_found + self._patience)
            return reasons.DIVERGED_ITS if exhausted else reasons.CONVERGED_ITERATING

        solver.setMonitor(monitor)
        solver.setStoppingTest(stop)
        try:
            solver.solve()
        except PETSc.Error:
            # SLEPc 3.18 trips over its own clean-up when a non-symmetric solve is stopped before any pair converged.
            if found or not (crowded or interrupted or exhausted):
                raise
        if interrupted:
            raise Stopped(snapshot)
        if exhausted:
            raise NotConvergedError(
                f"the eigensolver found {found} of {count} modes in {solver.getIterationNumber()} iterations; "
                'raise solver.max_iterations or solver.tolerance, or try solver.preconditioner = "direct"'
            )
        return crowded and found < count, snapshot

    def _columns(self, solver: SLEPc.EPS, count: int, only_active: bool = False) -> Array:
        with Owner() as temporary:
            basis, vector = temporary.keep(solver.getBV()), self._work[0]
            rows = np.empty((min(count, basis.getActiveColumns()[1]) if only_active else count, vector.local_size))
            for j, row in enumerate(rows):
                basis.copyVec(j, vector)
                row[:] = vector.array_r * self._chain.row_weights
        return rows
