"""The growth of a basis until S has settled over a band."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.agreement import on_root
from parhodge.problems.ports.inverse import ShiftedInverse
from parhodge.problems.ports.matching import Matching
from parhodge.problems.ports.reduction import Reduction
from parhodge.results.model.junction import MASS, STIFFNESS, WALLS, Junction
from parhodge.solvers.tracking import Stopped, Tracker

EVEN_CHECKS = 17
"""S is watched at so many frequencies across the band, and beside the resonances of the closed body."""
MOST_RESONANCES = 24
"""Of those, at a step that is not the last."""
BESIDE = 1e-4
"""How far beside. On a resonance itself, a mode that only round-off couples to the ports would rule S."""
STEP_BEFORE = 100.0
"""One small change may be chance, so the one before it must be within this factor of the tolerance."""
STEPS_PER_SHIFT = 12
VECTORS_PER_SHIFT = 80
"""After both, a factorisation at the worst frequency costs less than the vectors that it saves."""
PATIENCE = 6
ROUND_OFF = 1e-5
"""An error below this that has not halved in so many steps is round-off."""
MOST_VECTORS = 3000


class _Look(NamedTuple):
    """The small problem at the frequencies that are watched."""

    k: Array
    fields: Array
    changes: Array
    """Of S at each, through the last vectors."""


class Sweeper:
    """Collective. Its decisions are made on rank 0."""

    def __init__(self, reduction: Reduction, matching: Matching, band: tuple[float, float], tracker: Tracker) -> None:
        self._reduction = reduction
        self._matching = matching
        self._band = band
        self._tracker = tracker
        self._comm = tracker.comm
        self._random = np.random.default_rng(0)
        self._rows = sum(guide.line.rows for guide in matching.guides)

    def run(self, inverse: ShiftedInverse, tolerance: float, unmatched: float) -> float:
        """Grow the basis until S changes by less than `tolerance`, and the ports' unmatched modes move it by less than
        `unmatched`. Returns the last change."""
        reduction = self._reduction
        inverse.move_to(float(np.sqrt(np.mean(np.square(self._band)))))
        shifted_at = (0, len(reduction))
        changes: list[float] = []
        look = self._look(len(reduction), MOST_RESONANCES)
        for step in range(1, MOST_VECTORS):
            before = len(reduction)
            self._tracker.iterations += reduction.enrich(inverse, look.k, look.fields, driven=True, most=2 * self._rows)
            if self._tracker.should_stop():
                raise Stopped(reduction.vectors)
            look = self._look(before, MOST_RESONANCES)
            if look.changes.max() <= tolerance and len(look.k) >= EVEN_CHECKS + MOST_RESONANCES:
                look = self._look(before, MOST_VECTORS)
            changes.append(float(look.changes.max()))
            self._tracker.record(changes[-1], f"{len(reduction)} vectors")

            if _has_settled(changes, tolerance):
                if not self._matching.widen(reduction.unmatched(look.k, look.fields).max(axis=0), unmatched):
                    return changes[-1]
                changes = []
                look = self._look(len(reduction), MOST_RESONANCES)
            elif len(reduction) > MOST_VECTORS:
                break
            elif step - shifted_at[0] >= STEPS_PER_SHIFT and len(reduction) - shifted_at[1] >= VECTORS_PER_SHIFT:
                inverse.move_to(float(look.k[look.changes.argmax()]))
                shifted_at = (step, len(reduction))
        raise NotConvergedError(
            f"the sweep has not settled with {len(reduction):,} vectors, as S still changes by {changes[-1]:.1e}; "
            "split the band"
        )

    def _look(self, before: int, most_resonances: int) -> _Look:
        """Compare the present basis with its first `before` vectors."""

        def look() -> _Look:
            junction = self._reduction.junction()
            beside = self._beside_resonances(junction)
            if len(beside) > most_resonances:
                beside = self._random.choice(beside, most_resonances, replace=False)
            k = np.unique(np.append(np.linspace(*self._band, EVEN_CHECKS), beside))
            now = junction.respond(k)
            return _Look(k, now.fields, np.abs(now.s - junction.leading(before).respond(k).s).max(axis=(1, 2)))

        return on_root(self._comm, look)

    def _beside_resonances(self, junction: Junction) -> Array:
        """Wave numbers within the band. A narrow resonance of S lies near one of the closed body."""
        if not junction.size:
            return np.empty(0)
        middle = float(np.mean(self._band))
        factors = self._reduction.body.real_factors(middle)
        stiffness = sum(factors[name] * junction.matrices[name] for name in (STIFFNESS, WALLS) if name in factors)
        # B alone is nearly singular on vectors that are all curl.
        inverses = eigh(junction.matrices[MASS], stiffness + middle**2 * junction.matrices[MASS], eigvals_only=True)
        squares = 1 / inverses[inverses > 0] - middle**2
        k = np.outer(np.sqrt(squares[squares > 0]), [1 - BESIDE, 1 + BESIDE]).ravel()
        return k[(k > self._band[0]) & (k < self._band[1])]


def _has_settled(changes: list[float], tolerance: float) -> bool:
    if len(changes) >= 2 and changes[-1] <= tolerance and changes[-2] <= STEP_BEFORE * tolerance:
        return True
    return has_stalled(changes)


def has_stalled(errors: list[float]) -> bool:
    """Whether the errors of the steps so far are small, and have ceased to fall."""
    earlier = errors[:-PATIENCE]
    recent = errors[-PATIENCE:]
    return bool(earlier) and max(recent) < ROUND_OFF and min(recent) > min(earlier) / 2
