"""The growth of a basis until the modes of its small problem are those of the whole mesh."""

from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.agreement import on_root
from parhodge.problems.ports.inverse import ShiftedInverse
from parhodge.problems.ports.matching import Matching, allowed_unmatched
from parhodge.problems.ports.poles import Pole, find_poles, follow_poles
from parhodge.problems.ports.reduction import Reduction
from parhodge.problems.ports.sweep import MOST_VECTORS, STEPS_PER_SHIFT, has_stalled
from parhodge.solvers.tracking import Stopped, Tracker

OF_THE_LEAK = 1e-3
"""A mode's residual must also be below this share of its amplitude in the ports, or its Q would be noise."""
LEAST_RESIDUAL = 1e-10
MOST_STEPS = 200
MOST_SOLVES = 48
"""In one step."""
MOST_GROWTH = 50.0
"""A mode that grows more on its way to a port may be an echo of the tiny mismatch which the mesh leaves there."""
FALSE = 0.5
"""A false mode has a larger relative residual than this, and a smaller part along the closed body's modes."""
NO_LEAK = 1e-13
"""A smaller 1 / Q is round-off."""


class PoleRefiner:
    """Collective. It serves the modes within a band of wave numbers that have at least some Q."""

    def __init__(self, reduction: Reduction, matching: Matching, band: tuple[float, float], least_q: float) -> None:
        """So far the basis must hold only the closed body's modes."""
        self._reduction = reduction
        self._matching = matching
        self._band = band
        self._least_q = least_q
        self._from_closed = len(reduction)
        self._case = reduction.body.discrete.case
        self._comm = reduction.body.discrete.comm
        self.hidden_q = 0.0
        """The highest Q of those roots that cannot be told from the mesh's echoes."""

    def run(self, inverse: ShiftedInverse, tracker: Tracker) -> tuple[list[Pole], Array]:
        """Grow the basis by the residuals of its own modes until they are small. Returns the modes and those."""
        reduction = self._reduction
        history: list[float] = []
        poles: list[Pole] = []
        for step in range(1, MOST_STEPS):
            is_whole_search = not poles
            poles, residuals = self._true_ones(self._roots(poles))
            if not poles:
                if is_whole_search:
                    return poles, residuals
                continue
            k, fields = _as_fields(poles)
            is_open = residuals > self._goals(poles)
            history.append(float(residuals[is_open].max(initial=0)))
            tracker.record(float(residuals.max()), f"{len(poles)} loaded modes")

            if has_stalled(history) or not is_open.any():
                errors = reduction.unmatched(k, fields) / np.abs(k[:, None]) ** 2
                if self._matching.widen(errors.max(axis=0), allowed_unmatched(self._case)):
                    history = []
                elif is_whole_search:
                    return poles, residuals
                else:  # only a search for all shows that none has been lost on the way
                    poles = []
                continue
            if len(reduction) > MOST_VECTORS:
                break
            if not inverse.shifts or step % STEPS_PER_SHIFT == 0:
                inverse.move_to(float(np.median(k.real[is_open])))
            # Each residual gets the same weight, so that a small one is not kept waiting.
            scaled = fields[is_open] / residuals[is_open, None, None]
            solves = min(2 * int(is_open.sum()), MOST_SOLVES)
            tracker.iterations += reduction.enrich(inverse, k[is_open], scaled, driven=False, most=solves)
            if tracker.should_stop():
                raise Stopped(reduction.vectors)
        raise NotConvergedError(
            f"the loaded modes stopped at the relative residual {min(history, default=1):.1e}, with "
            f"{len(reduction):,} vectors; ask for a narrower band"
        )

    def _roots(self, earlier: list[Pole]) -> list[Pole]:
        """What has become of some roots, or without any, all of them."""
        junction = self._reduction.junction()
        if earlier:
            return on_root(self._comm, partial(follow_poles, junction, earlier, self._band, self._least_q))
        cutoffs = np.concatenate([guide.cutoffs for guide in self._matching.guides])
        roots = on_root(self._comm, partial(find_poles, junction, self._band, self._least_q, cutoffs))
        dampings = [root.damping for root in roots if root.growth > MOST_GROWTH and root.damping > NO_LEAK]
        self.hidden_q = 1 / min(dampings, default=np.inf)
        return roots

    def _true_ones(self, roots: list[Pole]) -> tuple[list[Pole], Array]:
        """The roots that are neither echoes nor false, and their residuals.

        A mixture of a gradient and a high mode may pass for a mode at any frequency between them. A true one consists
        mostly of the closed body's modes, or else the sweep has found it, and it has a small residual.
        """
        roots = [root for root in roots if root.growth <= MOST_GROWTH]
        if not roots:
            return [], np.empty(0)
        k, fields = _as_fields(roots)
        residuals = self._reduction.relative_residuals(k, fields)
        closed_shares = np.linalg.norm(fields[:, : self._from_closed], axis=1) / np.linalg.norm(fields, axis=1)
        kept = np.flatnonzero((residuals <= FALSE) | (closed_shares[:, 0] >= FALSE))
        return [roots[place] for place in kept], residuals[kept]

    def _goals(self, poles: list[Pole]) -> Array:
        dampings = np.array([pole.damping for pole in poles])
        amplitudes = np.sqrt(np.where(dampings > NO_LEAK, dampings, np.inf))
        return np.minimum(self._case.solver.tolerance, np.maximum(OF_THE_LEAK * amplitudes, LEAST_RESIDUAL))


def _as_fields(poles: list[Pole]) -> tuple[Array, Array]:
    """Their wave numbers, and their vectors in the shape (mode, basis, 1)."""
    return np.array([pole.k for pole in poles]), np.array([pole.vector for pole in poles])[:, :, None]
