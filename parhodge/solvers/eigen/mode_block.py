"""A block of approximate modes, and the step that corrects them together. It is the step of LOBPCG.

The null space is kept out by a penalty: the Ritz pairs are those of A + s B Z B, where Z B nearly projects onto the
null space. So the Ritz values lie above the true ones, and fall with every step.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from parhodge.base.arrays import Array
from parhodge.base.parallel.shells import times
from parhodge.solvers.pencils.ritz import Subspace, orthonormal_mixing
from parhodge.solvers.pencils.rows import apply_to_rows, norms
from parhodge.solvers.preconditioners import FormPreconditioner
from parhodge.solvers.preconditioners.base import FieldInverse

MOST_AT_ONCE = 24
"""So many modes are corrected in one step. More would take memory, and read the factors hardly less often."""
HEADROOM = 1.6
"""The penalty lifts the null space to this many times the highest Ritz value. A stiffer one takes more steps."""
COLUMNS_AT_ONCE = 2048
"""Rows are recombined in place, in pieces that stay in cache."""
NEAR_ZERO = 1e-6
"""As a share of the lowest eigenvalue's estimate. It keeps the penalty positive if a guess is a gradient."""
TINY = 1e-300
"""It stands in for the norm of a row of zeros, which a guess may have."""


class _Products(NamedTuple):
    """Of all rows with each other, in the three terms of the pencil."""

    stiffness: Array
    penalty: Array
    mass: Array


class ModeBlock:
    """Collective. It holds the modes, then the last step's directions, each with its images under A, B and Z B."""

    def __init__(self, preconditioner: FormPreconditioner) -> None:
        self._pencil = preconditioner.pencil
        self._comm = self._pencil.space.comm
        self._project, self._least, most = preconditioner.null_space().rough()
        self._damping = 2 / (self._least + most)
        self.spread = most / self._least
        """The condition number of Z B on the null space."""
        self._least_top = NEAR_ZERO * float(preconditioner.eigenvalues(1)[0])
        self._penalty = 0.0
        """s. It keeps the null space well above the highest Ritz value, wherever that goes."""
        self._store = [np.empty((0, self._pencil.space.sizes[0])) for _ in range(4)]
        self._products = _Products(*np.empty((3, 0, 0)))
        self.values = np.empty(0)
        """The Ritz values, ascending."""

    @property
    def modes(self) -> Subspace:
        """Views of the Ritz vectors and their images, which the next step overwrites."""
        return Subspace(self._comm, *(rows[: len(self.values)] for rows in self._store[:3]))

    @property
    def impurities(self) -> Array:
        """The share of each Ritz value that is the penalty's. It is 1 for a member of the null space."""
        return self._penalty * np.abs(np.diag(self._products.penalty)[: len(self.values)]) / self.values

    def residuals(self) -> Array:
        """Of the Ritz pairs in the unmodified pencil, as `Eigenpairs` measures them."""
        _, _, stiff, massive = self.modes
        weights = self._pencil.row_weights
        defects = (image - value * moments for image, value, moments in zip(stiff, self.values, massive))
        return norms(self._comm, defects, weights) / (self.values * norms(self._comm, massive, weights))

    def add(self, rows: Array) -> None:
        """Take in more approximate modes. Those that depend on the others are dropped."""
        count = len(self.values) + len(rows)
        self.keep(len(self.values))
        self._resize(count + 2 * min(count, MOST_AT_ONCE))
        for start in range(0, len(rows), MOST_AT_ONCE):
            self._append(rows[start : start + MOST_AT_ONCE])
        stiffness, _, mass = (np.diag(part) for part in self._products)
        top = max(float(np.max(stiffness / np.maximum(mass, TINY))), self._least_top)
        self.values, mixing = self._lowest(count, top)
        self._recombine(mixing)

    def keep(self, count: int) -> None:
        """Drop all but the lowest modes."""
        self.values = self.values[:count]
        self._products = _Products(*(part[:count, :count] for part in self._products))

    def shrink(self) -> None:
        """Give back the memory that only the steps need. The next one takes it again."""
        self.keep(len(self.values))
        self._resize(len(self.values))

    def step(self, places: Array, inverse: FieldInverse, purify: bool) -> None:
        """Add the preconditioned residuals of some modes, no more than `MOST_AT_ONCE`, and take the new Ritz pairs.

        To `purify` them of the null space takes one more product, and keeps a rough Z from stalling the steps.
        """
        count = len(self.values)
        if len(self._store[0]) < len(self._products.mass) + len(places):
            self._resize(count + 2 * min(count, MOST_AT_ONCE))
        _, stiff, massive, null_parts = self._store
        values = self.values[places, None]
        defects = massive[places]
        defects *= -values
        defects += stiff[places]
        corrections = apply_to_rows(inverse.apply, defects, self._pencil.space)
        own_share = self._damping if purify else 1.0
        # The preconditioner takes a mode's part in the null space for one of the eigenvalue zero, and would add to it.
        for correction, place in zip(corrections, places):
            correction += (own_share + inverse.null_gain * self.values[place]) * null_parts[place]
        del defects
        if purify:
            moments = times(self._pencil.mass, corrections)
            corrections -= self._damping * apply_to_rows(self._project, moments, self._pencil.space)
            corrections += self._damping * null_parts[places]
        self._append(corrections)
        self.values, mixing = self._lowest(count, float(self.values[-1]))
        directions = mixing[places]
        directions[:, :count] = 0.0
        self._recombine(np.vstack([mixing, directions]))

    def _resize(self, capacity: int) -> None:
        used = len(self._products.mass)
        for i, old in enumerate(self._store):
            self._store[i] = np.empty((capacity, old.shape[1]))
            self._store[i][:used] = old[:used]

    def _append(self, new: Array) -> None:
        """Store some rows with their images, and extend the products by theirs."""
        start = len(self._products.mass)
        stop = start + len(new)
        rows, stiff, massive, null_parts = (part[:stop] for part in self._store)
        rows[start:] = new
        stiff[start:] = times(self._pencil.stiffness, new)
        massive[start:] = times(self._pencil.mass, new)
        null_parts[start:] = apply_to_rows(self._project, massive[start:], self._pencil.space)
        own = [rows @ stiff[start:].T, massive @ null_parts[start:].T, rows @ massive[start:].T]
        grown = np.empty((3, stop, stop))
        grown[:, :start, :start] = self._products
        grown[:, :, start:] = self._comm.allreduce(np.array(own))
        grown[:, start:, :start] = grown[:, :start, start:].swapaxes(1, 2)
        self._products = _Products(*(grown + grown.swapaxes(1, 2)) / 2)

    def _lowest(self, count: int, top: float) -> tuple[Array, Array]:
        """The lowest Ritz values, and a row for each that mixes its vector. One rank decides, as LAPACK may vary."""
        self._penalty = HEADROOM * top / self._least
        found = None
        if self._comm.rank == 0:
            stiffness, penalty, mass = self._products
            found = _lowest_pairs(stiffness + self._penalty * penalty, mass, top, count)
        return self._comm.bcast(found)

    def _recombine(self, mixing: Array) -> None:
        new, old = mixing.shape
        for rows in self._store:
            for start in range(0, rows.shape[1], COLUMNS_AT_ONCE):
                some = slice(start, start + COLUMNS_AT_ONCE)
                rows[:new, some] = mixing @ rows[:old, some]
        self._products = _Products(*(mixing @ part @ mixing.T for part in self._products))


def _lowest_pairs(stiffness: Array, mass: Array, shift: float, count: int) -> tuple[Array, Array]:
    """Of a small pencil whose basis may be dependent. A frame that is orthonormal in energy suits a graded mesh."""
    frame = orthonormal_mixing(stiffness + shift * mass).T
    inverses, vectors = linalg.eigh(frame.T @ mass @ frame)
    inverses = inverses[::-1][:count]
    return 1 / inverses - shift, (frame @ vectors[:, ::-1][:, :count] / np.sqrt(inverses)).T
