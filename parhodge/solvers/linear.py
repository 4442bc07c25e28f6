"""A linear solve that is watched, can be stopped, and is checked against its true residual."""

from collections.abc import Callable

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.krylov import krylov, reason_name
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.layout.vectors import Layout
from parhodge.solvers.tracking import Stopped, Tracker

RESTARTS = 3
"""The residual that a Krylov method updates can drift from the true one, so it is run up to this many times."""
WORST_RESIDUAL = 1e-4
"""No residual above this is put down to round-off."""
LEAST_GAIN = 0.5
"""Each of those runs must at least halve the residual."""
ROUNDING_MARGIN = 20
"""A solve reaches residuals of this many times the round-off in one product."""


def solve_linear(
    solver: PETSc.KSP,
    matrix: PETSc.Mat,
    space: Layout,
    load: PETSc.Vec,
    x: PETSc.Vec,
    tracker: Tracker,
    relax: Callable[[float], None],
) -> float:
    """Collective. Improve x in place. Returns the true residual, relative to the load.

    A Krylov method tolerates an error in its products that grows as its residual falls, which `relax` is told.
    """
    size = load.norm()
    tolerance, _, _, limit = solver.getTolerances()
    if size == 0:
        x.set(0.0)
        return 0.0
    iterations = 0
    interrupted = False

    def monitor(_: PETSc.KSP, iteration: int, residual: float) -> None:
        nonlocal interrupted
        if iteration or not tracker.history:
            tracker.record(residual / size)
        relax(size / max(residual, tolerance * size))
        if tracker.should_stop():
            interrupted = True
            solver.setTolerances(max_it=iteration)  # the method still has to build its iterate

    solver.setMonitor(monitor)
    with Owner() as temporary:
        residual = space.vector(temporary)
        step = space.vector(temporary)

        def measure() -> float:
            matrix.mult(x, residual)
            residual.aypx(-1.0, load)
            return float(residual.norm() / size)

        load.copy(residual)
        reached = measure() if x.norm() else 1.0
        for _ in range(RESTARTS):
            if reached <= tolerance or iterations >= limit:
                break
            solver.setTolerances(rtol=min(tolerance / reached, LEAST_GAIN), max_it=limit - iterations)
            solver.solve(residual, step)
            relax(1.0)
            iterations += max(solver.getIterationNumber(), 1)
            tracker.iterations += max(solver.getIterationNumber(), 1)
            x.axpy(1.0, step)
            if interrupted:
                raise Stopped(np.array([x.array_r]))
            reached = measure()
            if solver.getConvergedReason() < 0:
                break
        if not reached <= tolerance and not reached <= min(_round_off(matrix, space, x) / size, WORST_RESIDUAL):
            raise _failure(solver, reached, tolerance, iterations)
    return reached


def _failure(solver: PETSc.KSP, reached: float, tolerance: float, iterations: int) -> NotConvergedError:
    reason = ""
    if solver.getConvergedReason() < 0:
        reason = f" ({reason_name(PETSc.KSP.ConvergedReason, solver.getConvergedReason())})"
    return NotConvergedError(
        f"the linear solver stopped at the relative residual {reached:.1e}, above solver.tolerance = "
        f"{tolerance:g}, after {iterations} iterations{reason}; "
        'raise solver.max_iterations, or try solver.preconditioner = "direct"'
    )


def _round_off(matrix: PETSc.Mat, space: Layout, x: PETSc.Vec) -> float:
    """The residual that comes of rounding x to a few units in its last place."""
    with Owner() as temporary:
        noise = space.vector(temporary)
        image = space.vector(temporary)
        space.fill_random(noise, seed=0)
        noise.pointwiseMult(noise, x)
        matrix.mult(noise, image)
        return float(ROUNDING_MARGIN * np.finfo(float).eps * image.norm())


def ritz_values(
    space: Layout, matrix: PETSc.Mat, preconditioner: Action, symmetric: bool, tolerance: float, iterations: int
) -> tuple[Array, bool]:
    """Collective. Ritz values of the preconditioned matrix, from a solve for noise, and whether that converged."""
    with Owner() as temporary:
        noise = space.vector(temporary)
        load = space.vector(temporary)
        space.fill_random(noise, seed=0)
        matrix.mult(noise, load)
        solver = krylov(temporary, "estimate_", matrix, preconditioner, symmetric, tolerance, iterations, True)
        solver.setComputeEigenvalues(True)
        solver.solve(load, noise)
        values = solver.computeEigenvalues() if solver.getIterationNumber() else np.ones(1)
        return space.comm.bcast(values), solver.getConvergedReason() > 0
