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
"""Searches, each stricter than the last, before residuals that stay too large are a failure."""
MOST_LIFTS = 30
"""Times that one search may move the null space further up. Together they raise it by a factor of 1e12."""
PROBE_TOLERANCE = 1e-3
"""A search for a missed mode need only show on which side of the wanted ones it ends."""
ROUGH_TOLERANCE = 1e-2
"""For modes that are corrected afterwards."""
LOW_TOP = 1.2
"""While the wanted modes reach no further than this many times a pencil's top, its null space is well above them."""
PROBE_MARGIN = 1e-2
"""A loosely converged probe that lands this far past the wanted eigenvalues is not converged further."""
LARGEST_BATCH = 3 * BATCH // 2
"""A remainder of up to half a batch joins the last one."""
SPARE_ROWS = 2
"""Ritz vectors beyond the batch that are kept of a search that was given up."""
ROUND_GROWTH = 1.3
"""Where the wanted modes go on further up, each round finds this many times the modes."""
VALUE_ERROR_MARGIN = 10
"""An eigenvalue is good to this many times its residual, or with symmetry the square of that."""
LEAST_VALUE_ERROR = 1e-11
"""Copies of an eigenvalue differ by this much from round-off alone."""
FIRST_STRICTNESS = 0.7
"""SLEPc is asked for this share of the tolerance, so that a second attempt is seldom needed."""
NEXT_STRICTNESS = 0.3
"""A further attempt aims at this share of the tolerance."""
LIFT = 2.5
"""The factor by which the null space moves up when a search comes near it."""
LIFT_AFTER_CAPTURE = 4
"""The same once a search has taken part of it for a mode."""


class LowestModes:
    """The search through a deflated pencil. All is collective. `patience` limits the iterations for each mode."""

    def __init__(self, pencil: DeflatedPencil, wanted: Wanted, tracker: Tracker, patience: int) -> None:
        self._deflated = pencil
        self._wanted = wanted
        self._tracker = tracker
        self._patience = patience
        self._nothing = no_rows(pencil.space)

    def find(self, count: int, start: Array, existing: int, exact: bool = False) -> Eigenpairs:
        """`count` guesses how many eigenvalues lie up to the wanted ones, of the `existing` non-zero ones.

        An `exact` start is only checked.
        """
        if not len(start):
            start = self._deflated.model_modes(min(count, LARGEST_BATCH) + 1)
        if exact:
            pairs = self.verified(start, len(start), self._nothing)
        else:
            pairs = self.verified(self._nothing, count, start)
        while (found := len(pairs.values)) < existing:  # each round adds a mode, or is the last
            reach = self._wanted.window(pairs.values)[1]
            known = pairs.basis()
            if np.abs(pairs.values).max() < reach * (1 - PROBE_MARGIN):  # the wanted modes go on further up
                pairs = self.verified(known, min(ceil(ROUND_GROWTH * found), existing), self._nothing)
                continue
            # Davidson can lock a higher mode before it has seen every copy of a lower one. A search from fresh noise,
            # with the known modes hidden, ends at the lowest of the rest.
            lowest, probe = self._extend(known, found + 1, self._nothing, max(PROBE_TOLERANCE, self._wanted.tolerance))
            if np.abs(lowest).min() > reach * (1 + PROBE_MARGIN):
                break
            before = pairs
            pairs = self.verified(known, found + 1, probe[found:])
            error = VALUE_ERROR_MARGIN * float(pairs.residuals.max()) ** (2 if self._deflated.pencil.symmetric else 1)
            inside = reach * (1 - max(error, LEAST_VALUE_ERROR))
            if np.sum(np.abs(pairs.values) < inside) <= np.sum(np.abs(before.values) < inside):
                break
        return pairs

    def rough_modes(self, known: Array, count: int) -> Array:
        """Rows for the lowest modes beside some known ones, up to `count` in all. Both may be rough."""
        return self._extend(known, count, self._nothing, ROUGH_TOLERANCE)[1][len(known) :]

    def next_mode(self, known: Array, reach: float) -> tuple[float, Array]:
        """The lowest eigenvalue beside some known modes, and its row. One clearly above `reach` may lack that.

        However rough the known modes are, no more eigenvalues than they number lie below it.
        """
        deflated = self._deflated
        if deflated.top * LOW_TOP < reach:
            deflated.reach_up_to(reach)
        deflated.hide(known)
        self._tracker.found = len(known)
        start = deflated.probe_start()
        try:
            values, rows = davidson(deflated, 1, start, PROBE_TOLERANCE, self._tracker, self._patience, reach)
        except Abandoned as search:
            if search.cause == "signal":
                raise Stopped(known) from None
            if search.cause == "limit":
                raise self._out_of_iterations(len(known), len(known) + 1) from None
            return search.value, self._nothing
        return float(values[0].real), rows[:1]

    def allowed_residuals(self, values: Array) -> Array:
        """The tolerance for modes of these eigenvalues, or what round-off allows if that is more."""
        return np.maximum(self._wanted.tolerance, np.minimum(self._deflated.attainable(values), WORST_RESIDUAL))

    def verified(self, known: Array, count: int, start: Array) -> Eigenpairs:
        """At least `count` pairs, with the known modes among them, each checked against the unmodified pencil."""
        deflated = self._deflated
        strictness = FIRST_STRICTNESS * self._deflated.residual_ratio
        for _ in range(ATTEMPTS):
            tolerance = strictness * float(self.allowed_residuals(deflated.preconditioner.eigenvalues(1))[0])
            pairs = rayleigh_ritz(
                deflated.pencil, deflated.with_settled(self._extend(known, count, start, tolerance)[1]), deflated.top
            )
            physical = pairs.take((pairs.residuals < NULL_RESIDUAL) & (np.abs(pairs.values) >= self._wanted.floor))
            excess = physical.residuals / self.allowed_residuals(physical.values)
            known = physical.basis()[excess <= 1]
            start = physical.basis()[excess > 1]
            if len(physical.values) < count:
                deflated.reach_up_to(LIFT_AFTER_CAPTURE * deflated.top)
            elif len(start):
                strictness = strictness * NEXT_STRICTNESS / excess.max()
                count = len(physical.values)
            else:
                return physical
        raise NotConvergedError(
            f"the modes do not satisfy the eigenproblem: the worst residual stays at {np.nanmax(pairs.residuals):.1e}, "
            f"above solver.tolerance = {self._wanted.tolerance:g}"
        )

    def _extend(self, known: Array, count: int, waiting: Array, tolerance: float) -> tuple[Array, Array]:
        """Grow an invariant subspace to at least `count` rows. Returns the new eigenvalues, and all rows."""
        deflated = self._deflated
        values = np.empty(0)
        spare = self._nothing
        lifts = 0
        while (missing := count - len(known)) > 0:
            if missing < LARGEST_BATCH:
                batch = missing
                taken = len(waiting)
            else:
                batch = BATCH
                taken = max(LARGEST_BATCH - len(spare), 0)
            start = np.vstack([spare, waiting[:taken]])
            waiting = waiting[taken:]
            start = np.vstack([start, deflated.fresh_vectors(max(batch + 1 - len(start), 0))])
            deflated.hide(known)
            self._tracker.found = len(known)
            try:
                new, rows = davidson(deflated, batch, start, tolerance, self._tracker, self._patience)
            except Abandoned as search:
                spare = deflated.lowest_within(search.rows, batch + SPARE_ROWS)
                if search.cause == "signal":
                    raise Stopped(np.vstack([known, spare])) from None
                if search.cause == "limit":
                    raise self._out_of_iterations(len(known) + search.found, count) from None
                if (lifts := lifts + 1) > MOST_LIFTS:
                    raise NotConvergedError(
                        'the eigensolver cannot get past the null space; try solver.preconditioner = "direct"'
                    ) from None
                deflated.reach_up_to(LIFT * deflated.top)
                continue
            known = np.vstack([known, rows[: len(new)]])
            spare = rows[len(new) :]
            values = np.append(values, new)
        return values, known

    def _out_of_iterations(self, found: int, count: int) -> NotConvergedError:
        steps = f"{len(self._tracker.history)} iterations"
        state = f"found {found} of {count} modes in {steps}"
        if found >= self._wanted.modes and not self._wanted.target:
            state = f"stopped after {steps}, while checking that no mode is missing"
        return NotConvergedError(
            f"the eigensolver {state}; raise solver.max_iterations or solver.tolerance, "
            'or try solver.preconditioner = "direct"'
        )
