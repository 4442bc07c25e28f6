"""The modes between Floquet walls that become static as a phase goes to a whole turn.

Their eigenvalues fall as the square of the phase, to below the round-off of the stored stiffness matrix, so no shift
tells them from the null space. But together with a few gradients, whose potentials are just as slow, they are the
lowest eigenvectors of the Hodge Laplacian, and a gap follows. Inverse iteration finds that cluster as a whole. Within
it the energy is computed from the derivative, which is small but has all the digits that the phase leaves it.
"""

from math import sqrt
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.shells import Action
from parhodge.solvers.eigen.base import Candidates, Eigensolver, Start
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.linear import WORST_RESIDUAL
from parhodge.solvers.pencils.blocks import BlockPencil
from parhodge.solvers.pencils.complex_operator import join_parts, split_parts
from parhodge.solvers.pencils.ritz import Eigenpairs, Subspace, ascending, small_pairs
from parhodge.solvers.pencils.rows import apply_to_rows, inner_products, no_rows, noise_rows
from parhodge.solvers.tracking import Stopped, Tracker

SHIFTS = (1e-2, 1e-4, 1e-6)
"""As shares of the estimate of the lowest ordinary eigenvalue, which for a narrow gap or a coil is far too high."""
FIRST_STEPS = 3
"""Until the start's noise is smooth, its error need not fall steadily."""
MOST_STEPS = 80
"""Every later step must halve the error, so round-off is reached before this."""
GAP = 1.5
"""Since the steps halved the error, all ordinary eigenvalues are more than this many times the slow ones."""
SPREAD = 1e-4
"""Eigenvalues below this share of the largest are found anew among themselves, lest its round-off drown them."""
ORDINARY = 1e-4
"""Above this share of the estimate, an eigenvalue is safe with the ordinary eigensolvers."""


class Potentials(NamedTuple):
    """The pencil of the forms one degree lower, whose derivative is the gradient, and about its lowest eigenvalue."""

    pencil: BlockPencil
    estimate: float


class SlowModes(Eigensolver[BlockPencil]):
    """Finds only the slow modes, with complex rows, and so runs ahead of the eigensolver for the others."""

    def __init__(self, size: int, modes: int, estimate: float, potentials: Potentials | None, tracker: Tracker) -> None:
        """The cluster holds `size` fields, of which so many are `modes`. `estimate` is about the next eigenvalue."""
        self._size = size
        self._modes = modes
        self._estimate = estimate
        self._potentials = potentials
        self._tracker = tracker

    def solve(self, pencil: BlockPencil, wanted: Wanted, start: Start) -> Candidates:
        """Collective. It gives none if they are not far below the others. Noise is as good a start as any."""
        self._pencil = pencil
        self._comm = pencil.space.comm
        tolerance = wanted.tolerance
        for share in SHIFTS:
            with Owner() as owner:
                pairs = self._iterate(owner, share, tolerance)
            if pairs.residuals.max() <= max(tolerance, WORST_RESIDUAL):
                return Candidates(pairs)
            if np.abs(pairs.values).max() > share * self._estimate:  # a lower shift would not widen the gap
                break
        if np.abs(pairs.values).min() > ORDINARY * self._estimate:
            return Candidates(Eigenpairs.none(pencil))
        raise NotConvergedError(
            "boundary.phase: on this mesh the lowest mode is lost in round-off; give a larger phase, or exactly 0"
        )

    def _iterate(self, owner: Owner, share: float, tolerance: float) -> Eigenpairs:
        """Step until the tolerance is met or the error stops falling.

        A residual is measured in the norm of (A + shift B)^-1, relative to the mode's own in the norm of A. Its square
        is about the error of the eigenvalue.
        """
        pencil = self._pencil
        solve = pencil.factors(owner, share * self._estimate).solve
        potentials = self._potentials
        solve_potentials = potentials and potentials.pencil.factors(owner, share * potentials.estimate).solve
        rows = self._noise(self._size)
        slow = slice(self._size - self._modes, None)
        before = np.inf
        for step in range(MOST_STEPS):
            gradients = self._gradient_part(rows, solve_potentials)
            values, rows = self._ritz_pairs(rows - gradients)
            impurity = self._largest_outside(gradients, rows)
            defects = self._apply(pencil.stiffness.mult, rows, pencil) - values[:, None] * self._mass(rows)
            corrections = self._apply(solve, defects, pencil)
            errors = np.sqrt(np.abs(np.diag(self._products(corrections, defects))))
            # The slow gradients are as important as the slowest mode, which is kept orthogonal to them.
            sizes = np.sqrt(np.maximum(np.abs(values), np.abs(values[slow]).min()))
            residual = max(float(np.max(errors / sizes)), impurity)
            self._tracker.record(residual, "slow modes")
            if self._tracker.should_stop():
                raise Stopped(no_rows(pencil.space))
            error = float(errors.max()) / sqrt(self._estimate) + impurity
            if residual <= tolerance or (step > FIRST_STEPS and error > before / 2):
                break
            before = error
            rows = rows - corrections
        return Eigenpairs(values[slow], rows[slow], np.full(self._modes, residual))

    def _gradient_part(self, rows: Array, solve: Action | None) -> Array:
        """Nearly the projection onto the gradients, except that the shift within `solve` leaves out the slow ones."""
        if self._potentials is None or solve is None:
            return np.zeros_like(rows)
        pencil = self._pencil
        lower = self._potentials.pencil
        charges = self._apply(lower.derivative.multTranspose, self._mass(rows), pencil, lower)
        return self._apply(lower.derivative.mult, self._apply(solve, charges, lower), lower, pencil)

    def _largest_outside(self, rows: Array, basis: Array) -> float:
        """The largest norm of what is left of a row once its part in the span of a basis is taken away."""
        moments = self._mass(basis)
        shares = np.linalg.solve(self._products(moments, basis), self._products(moments, rows))
        rest = rows - shares.T @ basis
        return sqrt(float(np.abs(np.diag(self._products(rest, self._mass(rest)))).max()))

    def _ritz_pairs(self, rows: Array) -> tuple[Array, Array]:
        """Values ascending in modulus, and rows of the norm 1."""
        values = np.zeros(len(rows), dtype=float if self._pencil.symmetric else complex)
        rows = rows.copy()
        unsettled = len(rows)
        while unsettled:  # each round settles at least the largest
            own = rows[:unsettled]
            stiff = self._apply(self._pencil.stiffness.mult, own, self._pencil)
            values[:unsettled], mixing = Subspace(self._comm, own, stiff, self._mass(own)).ritz_values(
                self._small_pairs
            )
            rows[:unsettled] = mixing @ own
            unsettled = int(np.sum(np.abs(values[:unsettled]) < SPREAD * abs(values[unsettled - 1])))
        return values, rows

    def _small_pairs(self, stiffness: Array, mass: Array) -> tuple[Array, Array]:
        return ascending(*small_pairs(stiffness, mass, self._pencil.symmetric))

    def _noise(self, count: int) -> Array:
        return join_parts(noise_rows(self._pencil.space, count) * self._pencil.row_weights)

    def _mass(self, rows: Array) -> Array:
        return self._apply(self._pencil.mass.mult, rows, self._pencil)

    def _products(self, rows: Array, moments: Array) -> Array:
        return inner_products(self._comm, rows, moments)

    @staticmethod
    def _apply(action: Action, rows: Array, source: BlockPencil, target: BlockPencil | None = None) -> Array:
        target = target or source
        images = apply_to_rows(action, split_parts(rows), source.space, target.space)
        return join_parts(images)
