"""Follows a plan's list of eigensolvers until one has found the wanted modes, and checks what comes back."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.factorisation import FactorisationError
from parhodge.base.parallel.watch import say
from parhodge.solvers.eigen.base import Candidates, Eigensolver, Start
from parhodge.solvers.eigen.correction import BlockCorrection
from parhodge.solvers.eigen.davidson import Davidson
from parhodge.solvers.eigen.dense import Dense
from parhodge.solvers.eigen.outlook import CLIMB, Outlook
from parhodge.solvers.eigen.shift_invert import ShiftInvert
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.linear import WORST_RESIDUAL
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.ritz import Eigenpairs
from parhodge.solvers.pencils.rows import norms
from parhodge.solvers.planning.costs import dense_eigensolver
from parhodge.solvers.planning.plan import Method, PlanStep, When, without_factors
from parhodge.solvers.preconditioners import Preconditioner
from parhodge.solvers.tracking import Tracker


class Modes(NamedTuple):
    """The wanted modes of a pencil."""

    pairs: Eigenpairs
    """Ascending by real part."""
    proved: bool
    """Whether inertia shows that a band holds exactly these."""
    errors: Array | None
    """As those of `Candidates`."""


def find_modes(
    pencil: FactorablePencil,
    wanted: Wanted,
    start: Start,
    steps: Sequence[PlanStep],
    preconditioner: Preconditioner,
    tracker: Tracker,
) -> Modes:
    """Collective. The wanted modes, by the steps of a plan. It fails unless they all satisfy the eigenproblem."""
    start = start._replace(guesses=cache(start.guesses))
    pairs, counted, errors = _follow(list(steps), pencil, wanted, start, Outlook(preconditioner, wanted), tracker)
    chosen = wanted.select(pairs.values)
    chosen = chosen[np.lexsort((pairs.values[chosen].imag, pairs.values[chosen].real))]
    pairs = pairs.take(chosen)
    are_good = pairs.residuals <= max(wanted.tolerance, WORST_RESIDUAL)
    if errors is not None:
        errors = errors[chosen]
        are_good = errors <= wanted.value_error
    expected = wanted.modes if counted is None else counted
    if len(pairs.values) < expected or not np.all(are_good):
        raise NotConvergedError(
            f"the modes do not satisfy the eigenproblem: {len(pairs.values)} of {expected} were found, "
            f"and the worst residual is {np.max(pairs.residuals, initial=0):.1e}"
        )
    return Modes(pairs, proved=counted == len(pairs.values), errors=errors)


def _follow(
    steps: list[PlanStep], pencil: FactorablePencil, wanted: Wanted, start: Start, outlook: Outlook, tracker: Tracker
) -> Candidates:
    while True:  # the last step of a plan has no condition and never yields
        step, *steps = steps
        if not _holds(step.when, outlook, start):
            continue
        try:
            return _eigensolver(step, outlook, tracker).solve(pencil, wanted, start)
        except NotConvergedError as error:
            if step.patience is not None:
                continue
            steps = without_factors(steps)
            if not (step.method.factors and isinstance(error, FactorisationError) and steps):
                raise
            say(pencil.space.comm, f"{error}; iterating instead")


def _eigensolver(step: PlanStep, outlook: Outlook, tracker: Tracker) -> Eigensolver[FactorablePencil]:
    match step.method:
        case Method.DENSE:
            return Dense(outlook)
        case Method.SHIFT_INVERT:
            return ShiftInvert(outlook, tracker)
        case Method.CORRECTION:
            return BlockCorrection(outlook, tracker, step.patience or tracker.limit)
        case Method.DAVIDSON:
            return Davidson(outlook, tracker, step.patience or tracker.limit)
    raise ValueError(f"{step.method} is no eigensolver")


def _holds(condition: When, outlook: Outlook, start: Start) -> bool:
    pencil = outlook.preconditioner.pencil
    match condition:
        case When.ALWAYS:
            return True
        case When.SMALL:
            return dense_eigensolver(pencil.space.sizes[1], outlook.existing, outlook.count, pencil.symmetric)
        case When.FAR_UP:
            return outlook.skipped > CLIMB
        case When.NO_EXACT_START:
            return outlook.exact_start is None
        case When.GOOD_START:
            if outlook.exact_start is not None:
                return False
            rows = start.guesses(outlook.count).rows
            # The block grows from the bottom of the spectrum, where the modes of a stage near a target do not reach.
            return len(rows) >= outlook.skipped and bool(np.any(norms(pencil.space.comm, rows)))
        case When.INDEFINITE:
            return not outlook.trial.is_definite
        case When.SLOW_TO_ITERATE:
            return not outlook.trial.is_quick
