"""All non-zero eigenvalues from zero up to the wanted ones, with a search for any that were missed."""

from math import ceil
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.errors import NotConvergedError
from parhodge.solvers.chain import Chain
from parhodge.solvers.davidson import Davidson
from parhodge.solvers.ritz import Pairs, rayleigh_ritz

PROBE_TOLERANCE = 1e-4
PROBE_MARGIN = 1e-2
"""A loosely converged probe that lands this far past the wanted eigenvalues is not converged further."""
WORST_TOLERANCE = 1e-4
"""No residual above this is put down to round-off."""
KERNEL_RESIDUAL = 0.1
"""A kernel mode has A x = 0, so its residual relative to tau B x is of order one or more."""


class Wanted(NamedTuple):
    modes: int
    target: float
    tolerance: float

    def nearest(self, values: Array) -> Array:
        return np.argsort(np.abs(values - self.target), kind="stable")[: self.modes]

    def radius(self, values: Array) -> float:
        return float(np.abs(values[self.nearest(values)] - self.target).max())

    def reach(self, values: Array) -> float:
        """No eigenvalue of larger modulus is nearer to the target than the chosen ones."""
        return self.target + self.radius(values)


def allowed_residuals(davidson: Davidson, wanted: Wanted, values: Array) -> Array:
    return np.maximum(wanted.tolerance, np.minimum(davidson.attainable(values), WORST_TOLERANCE))


def verified(chain: Chain, davidson: Davidson, wanted: Wanted, count: int, start: Array, fresh: int) -> Pairs:
    """At least `count` physical pairs, each checked against the unmodified pencil."""
    lowest = chain.model_eigenvalues(1)
    tolerance = 0.3 * float(allowed_residuals(davidson, wanted, lowest)[0])
    for _ in range(8):
        pairs = rayleigh_ritz(chain, davidson.converge(count, start, fresh, tolerance).basis, davidson.top)
        physical = pairs.take(pairs.residuals < KERNEL_RESIDUAL)
        start, fresh = physical.basis(), max(count - len(physical.values), 0)
        if fresh:
            davidson.reach_up_to(4 * davidson.top)
            continue
        excess = float(np.max(physical.residuals / allowed_residuals(davidson, wanted, physical.values)))
        if excess <= 1:
            return physical
        tolerance *= 0.3 / excess
    raise NotConvergedError(
        f"the modes do not satisfy the eigenproblem: the worst residual stays at {np.nanmax(pairs.residuals):.1e}, "
        f"above solver.tolerance = {wanted.tolerance:g}"
    )


def lowest_modes(chain: Chain, davidson: Davidson, wanted: Wanted, count: int, start: Array, existing: int) -> Pairs:
    """Collective. `count` guesses how many eigenvalues lie up to the wanted ones, of the `existing` non-zero ones."""
    pairs = verified(chain, davidson, wanted, count, start, max(min(count + 2, 24) - len(start), 1))
    while len(pairs.values) < existing:
        found, reach = len(pairs.values), wanted.reach(pairs.values)
        if np.abs(pairs.values).max() < reach * (1 - PROBE_MARGIN):  # the target lies further up
            more = min(ceil(0.3 * found), existing - found)
            pairs = verified(chain, davidson, wanted, found + more, pairs.basis(), min(more + 2, 24))
            continue
        # Davidson can lock a higher mode before it has seen every copy of a lower one. A search from fresh noise,
        # with the known modes locked, ends at the lowest of the rest.
        probe = davidson.converge(found + 1, pairs.basis(), 2, max(PROBE_TOLERANCE, wanted.tolerance))
        if _count_below(probe.values, reach * (1 + PROBE_MARGIN)) <= _count_below(
            pairs.values, reach * (1 + PROBE_MARGIN)
        ):
            break
        before, pairs = pairs, verified(chain, davidson, wanted, found + 1, probe.basis, 0)
        inside = reach * (1 - max(10 * float(pairs.residuals.max()) ** (2 if chain.symmetric else 1), 1e-11))
        if _count_below(pairs.values, inside) <= _count_below(before.values, inside):
            break
    return pairs


def _count_below(values: Array, limit: float) -> int:
    return int(np.sum(np.abs(values) < limit))
