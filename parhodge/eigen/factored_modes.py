"""Modes by Krylov-Schur with shift-and-invert, through a sparse factorisation."""

from collections.abc import Callable

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.lowest_modes import KERNEL_RESIDUAL, Wanted
from parhodge.eigen.ritz import Pairs, apply_to_rows, as_vectors, rayleigh_ritz
from parhodge.errors import NotConvergedError
from parhodge.parallel.krylov import checked_solve, factorisation, krylov
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc, SLEPc
from parhodge.parallel.shells import product, shell_like
from parhodge.solvers.chain import Chain
from parhodge.solvers.pencil import Pencil
from parhodge.solvers.tracking import Stopped, Tracker

OFF_TARGET = 3.7e-5
"""The shift avoids the target itself, which is often an eigenvalue from an earlier run."""
LOW_SHIFT = 0.01
"""As a share of the model's lowest eigenvalue."""


def interior_modes(pencil: Pencil, chain: Chain, wanted: Wanted, tracker: Tracker) -> Pairs | None:
    """Collective. For a target far up the spectrum. None if the wanted modes reach down to the kernel."""
    shift = wanted.target * (1 + OFF_TARGET)

    def least_wanted(values: Array) -> float:
        radius = wanted.radius(values)
        return np.inf if radius > 0.9 * wanted.target else 1 / (radius + OFF_TARGET * wanted.target)

    with Owner() as owner:
        operator = product(owner, _shifted_inverse(owner, pencil, -shift, wanted.tolerance), pencil.mass)
        pairs = _search(operator, chain, wanted, wanted.modes, pencil.space.sizes[1], least_wanted, tracker)
    return pairs if len(pairs.values) >= wanted.modes and least_wanted(pairs.values) < np.inf else None


def factored_lowest_modes(
    pencil: Pencil, chain: Chain, wanted: Wanted, count: int, existing: int, tracker: Tracker
) -> Pairs:
    """Collective. With S = (A + s B)^-1, the operator S A S B has the eigenvalues tau / (tau + s)^2.

    That sends the kernel to zero, and for a small s ranks the rest by their distance from zero.
    """
    shift = LOW_SHIFT * float(chain.model_eigenvalues(1)[0])

    def least_wanted(values: Array) -> float:
        return wanted.reach(values) / (wanted.reach(values) + shift) ** 2

    with Owner() as owner:
        inverse = _shifted_inverse(owner, pencil, shift, wanted.tolerance)
        operator = product(owner, inverse, pencil.stiffness, inverse, pencil.mass)
        return _search(operator, chain, wanted, count, existing, least_wanted, tracker)


def _search(
    operator: PETSc.Mat,
    chain: Chain,
    wanted: Wanted,
    count: int,
    existing: int,
    least_wanted: Callable[[Array], float],
    tracker: Tracker,
) -> Pairs:
    """One Krylov space holds one copy of a repeated eigenvalue, so search what is left until it has nothing wanted.

    Given the eigenvalues so far, `least_wanted` bounds the operator's eigenvalue of any mode that is to be returned.
    """
    basis, scale = np.empty((0, chain.space.sizes[0])), float(chain.model_eigenvalues(count)[-1])
    while True:
        values, rows = _dominant(operator, chain, count, basis, 1e-3 * wanted.tolerance, tracker)
        first, basis = not len(basis), np.vstack([basis, rows])
        # One more product damps the rough part of the error, which A would magnify.
        pairs = rayleigh_ritz(chain, apply_to_rows(operator.mult, basis, chain.space), scale)
        pairs = pairs.take(pairs.residuals < KERNEL_RESIDUAL)
        if len(pairs.values) < wanted.modes or len(basis) >= existing:
            return pairs
        bound = least_wanted(pairs.values)
        if not first and np.abs(values).max() < bound * (1 + 1e-10):
            return pairs
        count = 1 if np.abs(values).min() < 1.01 * bound else min(len(basis) // 3 + 1, existing - len(basis))


def _shifted_inverse(owner: Owner, pencil: Pencil, shift: float, tolerance: float) -> PETSc.Mat:
    solve = factorisation(owner, "direct_", pencil.stored(shift), pencil.symmetric and shift > 0)
    if not pencil.lower.stores_itself:
        work = pencil.space.vector(owner)

        def shifted(x: PETSc.Vec, y: PETSc.Vec) -> None:
            pencil.stiffness.mult(x, y)
            pencil.mass.mult(x, work)
            y.axpy(shift, work)

        matrix = shell_like(owner, pencil.mass, shifted)
        solver = krylov(owner, "shifted_", matrix, solve, shift > 0, 1e-3 * tolerance, 1000, preconditioned_norm=True)
        solve = checked_solve(solver, "the shifted solve")
    return shell_like(owner, pencil.mass, solve)


def _dominant(
    operator: PETSc.Mat, chain: Chain, count: int, known: Array, tolerance: float, tracker: Tracker
) -> tuple[Array, Array]:
    """The largest eigenvalues outside a known invariant subspace, and the rows that extend it by them."""
    with Owner() as temporary, as_vectors(chain.space, known) as vectors:
        solver = temporary.keep(SLEPc.EPS().create(chain.space.comm))
        solver.setOptionsPrefix("eigen_")
        solver.setOperators(operator)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(count, min(max(2 * count, count + 20), chain.space.sizes[1] - len(known)))
        solver.setTolerances(max(tolerance, 1e-14), tracker.limit)
        if vectors:
            solver.setDeflationSpace(vectors)
        start = chain.space.vector(temporary)
        chain.space.fill_random(start, seed=len(known))
        solver.setInitialSpace([start])

        def monitor(_: SLEPc.EPS, restart: int, done: int, values: list[complex], errors: list[float]) -> None:
            tracker.record(max(errors[:count], default=1.0), f"{len(known) + done} modes")
            if tracker.should_stop():
                solver.setTolerances(tolerance, restart)

        solver.setMonitor(monitor)
        solver.setFromOptions()
        solver.solve()
        if tracker.should_stop():
            raise Stopped(known)
        if solver.getConverged() < count:
            raise NotConvergedError(
                f"the eigensolver found {solver.getConverged()} of {count} modes in "
                f"{solver.getIterationNumber()} restarts; raise solver.max_iterations"
            )
        values = np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
        return values, np.array([temporary.keep(vector).array_r for vector in solver.getInvariantSubspace()])
