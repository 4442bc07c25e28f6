"""All non-zero eigenvalues from zero up to the wanted ones, with a search for any that were missed."""

from math import ceil
from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.davidson import BATCH, Davidson, Subspace
from parhodge.eigen.moved_null_space import MovedKernel
from parhodge.eigen.ritz import Pairs, rayleigh_ritz
from parhodge.errors import NotConvergedError
from parhodge.solvers.linear import WORST_RESIDUAL

ATTEMPTS = 8
PROBE_TOLERANCE = 1e-4
PROBE_MARGIN = 1e-2
"""A loosely converged probe that lands this far past the wanted eigenvalues is not converged further."""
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


def allowed_residuals(pencil: MovedKernel, wanted: Wanted, values: Array) -> Array:
    return np.maximum(wanted.tolerance, np.minimum(pencil.attainable(values), WORST_RESIDUAL))


def verified(davidson: Davidson, wanted: Wanted, known: Pairs | None, count: int, start: Array, fresh: int) -> Pairs:
    """At least `count` physical pairs, the known ones among them, each checked against the unmodified pencil."""
    chain, pencil = davidson.chain, davidson.pencil
    tolerance = 0.2 * float(allowed_residuals(pencil, wanted, chain.model_eigenvalues(1))[0])
    settled = Subspace(np.empty(0), start[:0]) if known is None else Subspace(known.values, known.basis())
    for _ in range(ATTEMPTS):
        pairs = rayleigh_ritz(chain, davidson.extend(settled, count, start, fresh, tolerance).basis, pencil.top)
        physical = pairs.take(pairs.residuals < KERNEL_RESIDUAL)
        excess = physical.residuals / allowed_residuals(pencil, wanted, physical.values)
        fresh = max(count - len(physical.values), 0)
        if not fresh and excess.max() <= 1:
            return physical
        settled, start = (
            Subspace(physical.values[excess <= 1], physical.basis()[excess <= 1]),
            physical.basis()[excess > 1],
        )
        if fresh:
            pencil.reach_up_to(4 * pencil.top)
        else:
            tolerance *= 0.3 / excess.max()
            count = len(physical.values)
    raise NotConvergedError(
        f"the modes do not satisfy the eigenproblem: the worst residual stays at {np.nanmax(pairs.residuals):.1e}, "
        f"above solver.tolerance = {wanted.tolerance:g}"
    )


def lowest_modes(davidson: Davidson, wanted: Wanted, count: int, start: Array, existing: int) -> Pairs:
    """Collective. `count` guesses how many eigenvalues lie up to the wanted ones, of the `existing` non-zero ones."""
    if not len(start):
        start = davidson.pencil.model_modes(min(count, 3 * BATCH // 2) + 1)
    pairs = verified(davidson, wanted, None, count, start, max(min(count, BATCH) + 2 - len(start), 1))
    while (found := len(pairs.values)) < existing:
        reach = wanted.reach(pairs.values)
        if np.abs(pairs.values).max() < reach * (1 - PROBE_MARGIN):  # the target lies further up
            more = min(ceil(0.3 * found), existing - found)
            pairs = verified(davidson, wanted, pairs, found + more, start[:0], min(more, BATCH) + 2)
            continue
        # Davidson can lock a higher mode before it has seen every copy of a lower one. A search from fresh noise,
        # with the known modes locked, ends at the lowest of the rest.
        known, loose = Subspace(pairs.values, pairs.basis()), min(PROBE_TOLERANCE, 0.1 * wanted.tolerance**0.5)
        loose = max(loose, wanted.tolerance)
        probe, near = davidson.extend(known, found + 1, start[:0], 2, loose), reach * (1 + PROBE_MARGIN)
        if _count_below(probe.values, near) <= _count_below(pairs.values, near):
            break
        if davidson.chain.symmetric and abs(probe.values[found] / reach - 1) < min(wanted.tolerance, 1e-8):
            break  # one more copy of the last mode: with symmetry a value's error is the square of its residual
        # Without symmetry the probe's basis has the known modes mixed in, so all of it is passed on.
        before, kept = pairs, pairs if davidson.chain.symmetric else None
        pairs = verified(davidson, wanted, kept, found + 1, probe.basis[0 if kept is None else found :], 0)
        inside = reach * (1 - max(10 * float(pairs.residuals.max()) ** (2 if kept else 1), 1e-11))
        if _count_below(pairs.values, inside) <= _count_below(before.values, inside):
            break
    return pairs


def _count_below(values: Array, limit: float) -> int:
    return int(np.sum(np.abs(values) < limit))
