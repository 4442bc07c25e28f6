"""Chooses how to find the wanted modes of a pencil, and checks what comes back."""

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.davidson import Davidson
from parhodge.eigen.equivalents import easier_equivalent
from parhodge.eigen.factored_modes import factored_lowest_modes, interior_modes
from parhodge.eigen.lowest_modes import Wanted, allowed_residuals, lowest_modes, verified
from parhodge.eigen.moved_null_space import MovedKernel
from parhodge.eigen.ritz import Pairs, apply_to_rows, rayleigh_ritz
from parhodge.errors import NotConvergedError
from parhodge.parallel.krylov import can_factor
from parhodge.parallel.ownership import Owner
from parhodge.parallel.shells import product, total
from parhodge.parallel.watch import say
from parhodge.planning.counts import (
    CHEAP_FACTORS,
    LARGEST_FACTORS,
    PATIENCE,
    dense_eigensolver,
    factor_entries,
    nonzero_modes,
    worth_factoring,
)
from parhodge.solvers.chain import Chain, primal_chain
from parhodge.solvers.linear import WORST_RESIDUAL, ritz_values
from parhodge.solvers.pencil import Pencil
from parhodge.solvers.tracking import Stopped, Tracker

CLIMB = 40
"""A target with up to this many unwanted modes below it is reached from the bottom of the spectrum."""
COUNTED_MODES = 5000


def find_modes(pencil: Pencil, wanted: Wanted, preconditioner: str, start: Array, tracker: Tracker) -> Pairs:
    """Collective. The wanted pairs, ascending by real part. `start` holds any number of guesses, a row each."""
    pairs = _candidates(pencil, wanted, preconditioner, start, tracker)
    pairs = pairs.take(wanted.nearest(pairs.values))
    if len(pairs.values) < wanted.modes or not np.all(pairs.residuals <= max(wanted.tolerance, WORST_RESIDUAL)):
        raise NotConvergedError(
            f"the modes do not satisfy the eigenproblem: {len(pairs.values)} of {wanted.modes} were found, "
            f"and the worst residual is {np.max(pairs.residuals, initial=0):.1e}"
        )
    return pairs.take(np.lexsort((pairs.values.imag, pairs.values.real)))


def _candidates(pencil: Pencil, wanted: Wanted, preconditioner: str, start: Array, tracker: Tracker) -> Pairs:
    chain, comm, axes = primal_chain(pencil), pencil.complex.comm, pencil.complex.axes
    existing = nonzero_modes(axes, pencil.k)
    model = chain.model_eigenvalues(min(COUNTED_MODES + wanted.modes if wanted.target else wanted.modes, existing))
    count = int(wanted.nearest(model).max()) + 1
    if dense_eigensolver(pencil.space.sizes[1], existing, count, pencil.symmetric):
        say(comm, "eigensolver: dense, as the problem is small")
        return _all_modes(chain, existing, float(model[count - 1]))

    direct = preconditioner == "direct"
    automatic = preconditioner == "auto" and can_factor(comm.size)
    factors = factor_entries(axes, pencil.k, pencil.symmetric)
    if count > wanted.modes + CLIMB and (direct or (automatic and factors <= LARGEST_FACTORS)):
        say(comm, "eigensolver: Krylov-Schur with shift-and-invert at the target")
        if (pairs := interior_modes(pencil, chain, wanted, tracker)) is not None:
            return pairs
    if not direct and not pencil.symmetric:
        # `local` can be indefinite on a coarse curved mesh. Only a factorisation is then sure to see all its modes.
        definite, quick = _character(chain)
        direct = automatic and not (quick and definite) and factors <= (CHEAP_FACTORS if definite else LARGEST_FACTORS)
        if not definite and not direct:
            tracker.warnings.append(
                "problem.hodge: the local operator is indefinite on this mesh, so negative or complex eigenvalues "
                'near zero may be missing; solver.preconditioner = "direct" finds them'
            )
    if not direct:
        say(comm, "eigensolver: Generalized Davidson with fast diagonalisation")
        fall_back = automatic and tracker.limit > PATIENCE and worth_factoring(axes, pencil.k, pencil.symmetric)
        try:
            return _by_davidson(pencil, chain, wanted, start, tracker, count, PATIENCE if fall_back else tracker.limit)
        except NotConvergedError:
            if not fall_back:
                raise
    say(comm, "eigensolver: Krylov-Schur with a sparse factorisation")
    return factored_lowest_modes(pencil, chain, wanted, count, existing, tracker)


def _character(chain: Chain) -> tuple[bool, bool]:
    """Whether A + s B looks positive definite, and whether fast diagonalisation solves it quickly."""
    shift = float(chain.model_eigenvalues(1)[0])
    with Owner() as temporary:
        matrix = total(temporary, chain.stiffness, product(temporary, chain.mass, scale=shift))
        values, quick = ritz_values(chain.space, matrix, chain.preconditioner(shift), False, 1e-6, 60)
    return bool(values.real.min() > 0), quick


def _all_modes(chain: Chain, existing: int, scale: float) -> Pairs:
    local, total = chain.space.sizes
    first = chain.mass.getOwnershipRange()[0]
    pairs = rayleigh_ritz(chain, np.eye(total, local, -first), scale)
    return pairs.take(np.arange(total - existing, total))


def _by_davidson(
    pencil: Pencil, chain: Chain, wanted: Wanted, start: Array, tracker: Tracker, count: int, patience: int
) -> Pairs:
    top = max(float(chain.model_eigenvalues(count + 1)[-1]), wanted.target)
    existing = nonzero_modes(pencil.complex.axes, pencil.k)
    other = easier_equivalent(pencil, chain)
    if other is None:
        with MovedKernel(chain, top) as moved:
            return lowest_modes(Davidson(moved, tracker, patience), wanted, count, start, existing)

    def back(rows: Array) -> Array:
        return apply_to_rows(other.back, rows, other.chain.space, chain.space)

    start = apply_to_rows(other.there, start, chain.space, other.chain.space)
    tighter = wanted._replace(tolerance=wanted.tolerance / other.error_growth)
    try:
        with MovedKernel(other.chain, top) as moved:
            pairs = lowest_modes(Davidson(moved, tracker, patience), tighter, count, start, existing)
    except Stopped as stopped:
        raise Stopped(back(stopped.state)) from None
    pairs = rayleigh_ritz(chain, back(pairs.basis()), top)
    if np.all(pairs.residuals <= wanted.tolerance):
        return pairs
    with MovedKernel(chain, top) as moved:
        if np.all(pairs.residuals <= allowed_residuals(moved, wanted, pairs.values)):
            return pairs
        return verified(Davidson(moved, tracker, patience), wanted, None, len(pairs.values), pairs.basis(), 0)
