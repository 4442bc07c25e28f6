"""All non-zero eigenvalues from zero up to the wanted ones, by Davidson's method, with a search for any missed."""

from math import ceil

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.solvers.eigen.deflated_pencil import DeflatedPencil
from parhodge.solvers.eigen.slepc_davidson import Abandoned, davidson
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.linear import WORST_RESIDUAL
from parhodge.solvers.pencils.ritz import NULL_RESIDUAL, Eigenpairs, rayleigh_ritz
from parhodge.solvers.pencils.rows import no_rows
from parhodge.solvers.tracking import Stopped, Tracker

BATCH = 20
"""Modes per call of SLEPc, whose dense work grows with the cube of its basis."""
ATTEMPTS = 8
MOST_LIFTS = 30
"""Times that one search may move the null space further up. Together they raise it by a factor of 1e12."""
PROBE_TOLERANCE = 1e-3
PROBE_MARGIN = 1e-2
"""A loosely converged probe that lands this far past the wanted eigenvalues is not converged further."""


class LowestModes:
    """Collective. `patience` limits the iterations for each mode."""

    def __init__(self, pencil: DeflatedPencil, wanted: Wanted, tracker: Tracker, patience: int) -> None:
        self._moved, self._wanted, self._tracker, self._patience = pencil, wanted, tracker, patience
        self._nothing = no_rows(pencil.space)

    def find(self, count: int, start: Array, existing: int, exact: bool = False) -> Eigenpairs:
        """`count` guesses how many eigenvalues lie up to the wanted ones, of the `existing` non-zero ones.

        An `exact` start is only checked.
        """
        start = start if len(start) else self._moved.model_modes(min(count, 3 * BATCH // 2) + 1)
        pairs = self.verified(start, len(start), self._nothing) if exact else self.verified(self._nothing, count, start)
        while (found := len(pairs.values)) < existing:  # each round adds a mode, or is the last
            reach, known = self._wanted.window(pairs.values)[1], pairs.basis()
            if np.abs(pairs.values).max() < reach * (1 - PROBE_MARGIN):  # the wanted modes go on further up
                pairs = self.verified(known, min(ceil(1.3 * found), existing), self._nothing)
                continue
            # Davidson can lock a higher mode before it has seen every copy of a lower one. A search from fresh noise,
            # with the known modes hidden, ends at the lowest of the rest.
            lowest, probe = self._extend(known, found + 1, self._nothing, max(PROBE_TOLERANCE, self._wanted.tolerance))
            if np.abs(lowest).min() > reach * (1 + PROBE_MARGIN):
                break
            before, pairs = pairs, self.verified(known, found + 1, probe[found:])
            error = 10 * float(pairs.residuals.max()) ** (2 if self._moved.pencil.symmetric else 1)
            inside = reach * (1 - max(error, 1e-11))
            if np.sum(np.abs(pairs.values) < inside) <= np.sum(np.abs(before.values) < inside):
                break
        return pairs

    def allowed_residuals(self, values: Array) -> Array:
        return np.maximum(self._wanted.tolerance, np.minimum(self._moved.attainable(values), WORST_RESIDUAL))

    def verified(self, known: Array, count: int, start: Array) -> Eigenpairs:
        """At least `count` pairs, with the known modes among them, each checked against the unmodified pencil."""
        moved, strictness = self._moved, 0.7 * self._moved.residual_ratio
        for _ in range(ATTEMPTS):
            tolerance = strictness * float(self.allowed_residuals(moved.preconditioner.eigenvalues(1))[0])
            pairs = rayleigh_ritz(
                moved.pencil, moved.with_settled(self._extend(known, count, start, tolerance)[1]), moved.top
            )
            physical = pairs.take((pairs.residuals < NULL_RESIDUAL) & (np.abs(pairs.values) >= self._wanted.floor))
            excess = physical.residuals / self.allowed_residuals(physical.values)
            known, start = physical.basis()[excess <= 1], physical.basis()[excess > 1]
            if len(physical.values) < count:
                moved.reach_up_to(4 * moved.top)
            elif len(start):
                strictness, count = strictness * 0.3 / excess.max(), len(physical.values)
            else:
                return physical
        raise NotConvergedError(
            f"the modes do not satisfy the eigenproblem: the worst residual stays at {np.nanmax(pairs.residuals):.1e}, "
            f"above solver.tolerance = {self._wanted.tolerance:g}"
        )

    def _extend(self, known: Array, count: int, waiting: Array, tolerance: float) -> tuple[Array, Array]:
        """Grow an invariant subspace to at least `count` rows. Returns the new eigenvalues, and all rows."""
        moved, values, spare = self._moved, np.empty(0), self._nothing
        lifts = 0
        while (missing := count - len(known)) > 0:
            batch = missing if missing < 1.5 * BATCH else BATCH
            taken = len(waiting) if batch == missing else max(batch + batch // 2 - len(spare), 0)
            start, waiting = np.vstack([spare, waiting[:taken]]), waiting[taken:]
            start = np.vstack([start, moved.fresh_vectors(max(batch + 1 - len(start), 0))])
            moved.hide(known)
            self._tracker.found = len(known)
            try:
                new, rows = davidson(moved, batch, start, tolerance, self._tracker, self._patience)
            except Abandoned as search:
                spare = moved.lowest_within(search.rows, batch + 2)
                if search.cause == "signal":
                    raise Stopped(np.vstack([known, spare])) from None
                if search.cause == "limit":
                    found, steps = len(known) + search.found, f"{len(self._tracker.history)} iterations"
                    state = f"found {found} of {count} modes in {steps}"
                    if found >= self._wanted.modes and not self._wanted.target:
                        state = f"stopped after {steps}, while checking that no mode is missing"
                    raise NotConvergedError(
                        f"the eigensolver {state}; raise solver.max_iterations or solver.tolerance, "
                        'or try solver.preconditioner = "direct"'
                    ) from None
                if (lifts := lifts + 1) > MOST_LIFTS:
                    raise NotConvergedError(
                        'the eigensolver cannot get past the null space; try solver.preconditioner = "direct"'
                    ) from None
                moved.reach_up_to(2.5 * moved.top)
                continue
            known, spare, values = np.vstack([known, rows[: len(new)]]), rows[len(new) :], np.append(values, new)
        return values, known
