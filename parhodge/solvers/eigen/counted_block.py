"""The lowest modes from a good start, by one factorisation and a few blocked solves.

The shift s lies just above the wanted modes, so the factors' inertia counts them. They are then the lowest
eigenvectors of S = (A - s B)^-1 B, below the null space at -1/s, and all other modes have positive eigenvalues.
"""

import numpy as np
from scipy import linalg

from parhodge.base.arrays import Array
from parhodge.base.parallel.factorisation import Factors
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.shells import times
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.ritz import Eigenpairs, orthonormal_mixing, rayleigh_ritz
from parhodge.solvers.pencils.rows import noise_rows, norms
from parhodge.solvers.tracking import Stopped, Tracker

ABOVE_START = 1.0137
"""The shift over the start's Ritz value for the last wanted mode. It is no round number, lest it be an eigenvalue."""
ABOVE_ESTIMATE = 1.1137
"""The same over a mere estimate."""
MOST_MODES = 100
"""For more, the dense work on the block outweighs the solves that it saves."""
MOST_UNKNOWN = 12
"""With more modes below the shift than twice the wanted ones and these, a lower shift is the cheaper way."""
BLOCKS = 4
SPARE_ROWS = 24
"""The basis holds so many rows for each mode, and these beside."""
STRICTNESS = 0.3
"""The final Rayleigh-Ritz with A mixes the residuals of a cluster."""
STALLED_STEPS = 4
"""If so many steps do not halve the worst residual, round-off allows no more."""


def counted_modes(
    pencil: FactorablePencil, wanted: Wanted, rows: Array, estimate: float, tracker: Tracker
) -> Eigenpairs | None:
    """Collective. At least the wanted lowest modes of a pencil that has inertia. None if this way does not serve.

    Provisional modes need no start. The shift then follows the `estimate` of the last, and some may lie above it.
    """
    if not 0 < wanted.modes <= MOST_MODES:
        return None
    shift, rows = _placed(pencil, rows, wanted.modes)
    is_cold = not shift
    if is_cold and not wanted.provisional:
        return None
    fewest_below = wanted.modes
    if is_cold:
        shift = ABOVE_ESTIMATE * estimate
        fewest_below = 0
    with Owner() as owner:
        factors = pencil.factors(owner, -shift)
        negative = factors.negative_eigenvalues()
        if negative is None:
            return None
        below = negative - (pencil.space.sizes[1] - pencil.nonzero_modes)
        if not fewest_below <= below <= 2 * wanted.modes + MOST_UNKNOWN:
            return None
        iteration = _Iteration(pencil, factors, shift, below, max(wanted.modes - below, 0))
        found = iteration.run(rows, wanted.tolerance, tracker)
    if found is None:
        return None
    pairs = rayleigh_ritz(pencil, found, shift)
    return pairs if np.sum(pairs.values < shift) == below else None


def _placed(pencil: FactorablePencil, rows: Array, modes: int) -> tuple[float, Array]:
    """A shift just above a start's lowest modes, and its Ritz vectors below that. Zero and none if it has too few."""
    comm = pencil.space.comm
    if len(rows) < modes:
        return 0.0, rows[:0]
    rows = comm.bcast(orthonormal_mixing(comm.allreduce(rows @ times(pencil.mass, rows).T))) @ rows
    if len(rows) < modes:
        return 0.0, rows[:0]
    values, mixing = comm.bcast(linalg.eigh(comm.allreduce(rows @ times(pencil.stiffness, rows).T)))
    shift = max(ABOVE_START * float(values[modes - 1]), 0.0)
    return shift, mixing.T[values < shift] @ rows


class _Iteration:
    """Rayleigh-Ritz for S in a basis that is orthonormal in B, and grows by the residuals of the unfinished modes."""

    def __init__(self, pencil: FactorablePencil, factors: Factors, shift: float, below: int, above: int) -> None:
        """It finds all modes `below` the shift, and so many of those `above`."""
        self._pencil = pencil
        self._comm = pencil.space.comm
        self._factors = factors
        self._shift = shift
        self._below = below
        self._above = above
        self._count = below + above
        self._store = np.empty((3, BLOCKS * self._count + SPARE_ROWS, pencil.space.sizes[0]))
        """The basis, and its images under B and under S."""
        self._projected = np.empty((0, 0))

    def run(self, new: Array, tolerance: float, tracker: Tracker) -> Array | None:
        """Rows that span the modes. Stalled steps leave them as they are. None if the basis is too small."""
        weights = self._pencil.row_weights
        new = np.vstack([new, self._noise(max(self._count - len(new), 0))])
        moments = times(self._pencil.mass, new)
        worst: list[float] = []
        while True:
            self._append(new, moments)
            inverses, mixing = self._comm.bcast(linalg.eigh(self._projected))
            if len(inverses) < self._count:
                return None
            ends = np.r_[: self._below, len(inverses) - self._above : len(inverses)]
            own = inverses[ends, None]
            rows, massive, images = mixing.T[ends] @ self._store[:, : len(inverses)]
            # The image y of x is the better mode, and its residual A y - tau B y is B (x - y / mu).
            new = rows - images / own
            moments = times(self._pencil.mass, new)
            sizes = np.abs(1 + self._shift * own[:, 0]) * norms(self._comm, massive, weights)
            residuals = norms(self._comm, moments, weights) / np.maximum(sizes, np.finfo(float).tiny)
            is_open = ~(residuals <= STRICTNESS * tolerance)
            is_open[: self._below] |= self._shift * own[: self._below, 0] > -1
            worst.append(float(residuals.max()))
            tracker.record(worst[-1], f"{self._count - is_open.sum()} modes")
            if tracker.should_stop():
                raise Stopped(images)
            has_stalled = len(worst) > STALLED_STEPS + 1 and not worst[-1] < max(worst[-1 - STALLED_STEPS : -1]) / 2
            if not is_open.any() or has_stalled or len(worst) >= tracker.limit:
                return images
            new = new[is_open]
            moments = moments[is_open]
            if len(inverses) + len(new) > self._store.shape[1]:
                self._restart(inverses, mixing)

    def _noise(self, count: int) -> Array:
        """Smooth, and without the null space, which I + s S takes to zero."""
        rows = noise_rows(self._pencil.space, count) * self._pencil.row_weights
        rows = self._factors.solve_rows(times(self._pencil.mass, rows))
        return rows + self._shift * self._factors.solve_rows(times(self._pencil.mass, rows))

    def _append(self, new: Array, moments: Array) -> None:
        start = len(self._projected)
        new, _ = self._orthonormal(new, moments)
        # Where rows nearly depend on each other, that has magnified their round-off, and that of their moments.
        new, moments = self._orthonormal(new, times(self._pencil.mass, new))
        stop = start + len(new)
        self._store[0, start:stop] = new
        self._store[1, start:stop] = moments
        self._store[2, start:stop] = self._factors.solve_rows(moments)
        self._projected = np.pad(self._projected, (0, len(new)))
        self._projected[start:] = self._comm.allreduce(self._store[2, start:stop] @ self._store[1, :stop].T)

    def _orthonormal(self, new: Array, moments: Array) -> tuple[Array, Array]:
        """What some rows add to the basis, with its images under B."""
        basis, massive, _ = self._store[:, : len(self._projected)]
        shares = self._comm.allreduce(new @ massive.T)
        new = new - shares @ basis
        moments = moments - shares @ massive
        mixing = self._comm.bcast(orthonormal_mixing(self._comm.allreduce(new @ moments.T)))
        return mixing @ new, mixing @ moments

    def _restart(self, inverses: Array, mixing: Array) -> None:
        """Keep both ends of the spectrum: the modes just above the shift would otherwise slow the others down."""
        spare = (self._store.shape[1] - 2 * self._count) // 2
        kept = np.r_[: self._below + spare // 4, len(inverses) - self._above - spare : len(inverses)]
        for rows in self._store:
            rows[: len(kept)] = mixing.T[kept] @ rows[: len(inverses)]
        self._projected = np.diag(inverses[kept])
