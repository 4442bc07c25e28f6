"""SLEPc's Krylov-Schur method on the inverse of a shifted pencil, with a search for missed copies."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.krylov import checked_solve, krylov
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc, SLEPc
from parhodge.base.parallel.shells import product, shell_like, times, total
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.ritz import NULL_RESIDUAL, Eigenpairs, rayleigh_ritz
from parhodge.solvers.pencils.rows import as_vectors, no_rows
from parhodge.solvers.tracking import Stopped, Tracker

OFF_TARGET = 3.7e-5
"""A shift avoids the target itself, which is often an eigenvalue from an earlier run."""
LOWERINGS = 8
"""Tries to place a shift below all modes."""
KRYLOV_TOLERANCE = 0.03
"""As a share of the tolerance, since SLEPc measures residuals in another norm."""
ROUGH = 0.01
"""With a residual below this, a Ritz value is good enough to show a gap."""
CLEAR_GAP = 0.25
"""Across this relative gap, one restart magnifies a missed copy ten thousand times, so a rough value rules one out."""
LOW_SHIFT = 0.01
"""As a share of the estimate of the lowest eigenvalue."""
LOWERING = 20
"""The factor by which each of those tries lowers the shift."""
NEAR_NULL_SPACE = 0.9
"""Modes further than this share of a shift from it rank hardly above the null space."""
SAME_VALUE = 1e-10
"""Eigenvalues of the transform that differ by less than this share are copies."""
NEAR_END = 1.01
"""A round that comes within this factor of the window's end is followed by a search for one mode only."""
ROUND_GROWTH = 3
"""Otherwise the next round looks for one more mode for so many that it has."""
INNER_TOLERANCE = 1e-3
"""Of an iterative shifted solve, as a share of the tolerance."""
INNER_ITERATIONS = 1000
"""With the factors of a nearby matrix such a solve takes dozens, so this is only a guard."""
SPARE_VECTORS = 20
"""The least number of Krylov vectors beyond the wanted ones."""
TIGHTEST = 1e-14
"""Round-off keeps SLEPc from any smaller residual."""


class Transform(NamedTuple):
    """An operator whose leading eigenvectors are the wanted modes."""

    operator: PETSc.Mat
    by_real_part: bool
    """Whether the largest real parts lead, and not the largest moduli."""
    least: Callable[[tuple[float, float]], float]
    """A lower bound of its eigenvalues for the modes in an interval."""


class ShiftedSearch:
    """Collective searches, one for each place of the shift.

    `scale` is about the size of the wanted eigenvalues, and `existing` counts the non-zero ones.
    """

    def __init__(self, pencil: FactorablePencil, wanted: Wanted, tracker: Tracker, scale: float, existing: int) -> None:
        self._pencil = pencil
        self._wanted = wanted
        self._tracker = tracker
        self._scale = scale
        self._existing = existing
        self.counted: int | None = None
        """How many modes inertia has shown to be wanted."""

    def count_below(self, value: float) -> int | None:
        """The number of non-zero eigenvalues, by inertia, if the factorisation tells it."""
        with Owner() as owner:
            return self._inverse(owner, value)[1]

    def around(self, centre: float, count: int) -> Eigenpairs | None:
        """For modes far up the spectrum. None if the wanted ones reach down to the null space."""
        shift = centre * (1 + OFF_TARGET)

        def least(window: tuple[float, float]) -> float:
            radius = max(shift - window[0], window[1] - shift)
            if radius > NEAR_NULL_SPACE * shift:
                return np.inf
            return 1 / radius

        with Owner() as owner:
            operator = product(owner, self._inverse(owner, shift)[0], self._pencil.mass)
            pairs = self._search(Transform(operator, False, least), count)
        if len(pairs.values) < self._wanted.modes or least(self._wanted.window(pairs.values)) == np.inf:
            return None
        return pairs

    def above(self, floor: float, shift: float, count: int, up_to: int | None = None) -> Eigenpairs | None:
        """The lowest modes above `floor`: about `count` of them, or else all up to the number `up_to` from the bottom.

        The shift is positive, so the null space lies at the other end of the inverse's spectrum. One that is above
        the floor is lowered until inertia shows no mode under it. None says that inertia could not tell.
        """
        for _ in range(LOWERINGS):
            with Owner() as owner:
                inverse, below = self._inverse(owner, shift)
                if below is None or below < 0:
                    return None
                if shift <= floor or not below:
                    if up_to is not None:
                        count = self.counted = up_to - below
                    operator = product(owner, inverse, self._pencil.mass)
                    transform = Transform(operator, True, partial(_inverse_distance, shift))
                    return self._search(transform, count)
            shift = max(shift / LOWERING, floor)
        return None

    def lowest(self, estimate: float, count: int) -> Eigenpairs:
        """For any operator. With S = (A + s B)^-1, the operator S A S B has the eigenvalues tau / (tau + s)^2.

        That sends the null space to zero, and for a small s ranks the rest by their distance from zero.
        """
        pencil = self._pencil
        shift = LOW_SHIFT * estimate
        with Owner() as owner:
            inverse = self._inverse(owner, -shift)[0]
            operator = product(owner, inverse, pencil.stiffness, inverse, pencil.mass)
            transform = Transform(operator, False, lambda window: window[1] / (window[1] + shift) ** 2)
            return self._search(transform, count + self._wanted.known)  # the known modes may rank among the wanted

    def _search(self, transform: Transform, count: int) -> Eigenpairs:
        """One Krylov space holds one copy of a repeated eigenvalue, so search what is left until it has nothing wanted.

        Once the modes are counted, finding that many is enough. Each round adds to the basis, which ends the search
        at the latest when it holds every mode.
        """
        pencil = self._pencil
        wanted = self._wanted
        basis = no_rows(self._pencil.space)
        pairs = Eigenpairs(np.empty(0), basis, np.empty(0))
        damped = basis
        strictness = KRYLOV_TOLERANCE if pencil.symmetric else KRYLOV_TOLERANCE**2
        tolerance = strictness * wanted.tolerance
        bound = 0.0
        while count:
            may_end_early = pencil.symmetric and self.counted is None
            unwanted = bound if may_end_early else 0.0
            values, rows = _leading(transform, pencil, count, basis, tolerance, self._tracker, unwanted)
            if not len(values):
                break
            first = not len(basis)
            basis = np.vstack([basis, rows])
            # One more product damps the rough part of the error, which A would magnify.
            damped = np.vstack([damped, times(transform.operator, rows)])
            pairs = rayleigh_ritz(pencil, damped, self._scale)
            pairs = pairs.take((pairs.residuals < NULL_RESIDUAL) & (np.abs(pairs.values) >= wanted.floor))
            if len(pairs.values) < wanted.modes or len(basis) >= self._existing + wanted.known:
                break
            bound = transform.least(wanted.window(pairs.values))
            sizes = values.real if transform.by_real_part else abs(values)
            if bound == np.inf or (not first and sizes.max() < bound * (1 + SAME_VALUE)):
                break
            if self.counted is not None:
                count = max(self.counted - len(wanted.select(pairs.values)), 0)
            elif sizes.min() < NEAR_END * bound:
                count = 1
            else:
                left = self._existing + wanted.known - len(basis)
                count = min(len(basis) // ROUND_GROWTH + 1, left)
        return pairs

    def _inverse(self, owner: Owner, shift: float) -> tuple[PETSc.Mat, int | None]:
        """Of A - shift B, and the number of non-zero eigenvalues below the shift if that is known."""
        pencil = self._pencil
        definite = shift < 0
        factors = pencil.factors(owner, -shift)
        if pencil.has_exact_factors:
            negative = factors.negative_eigenvalues() if pencil.symmetric else None
            below = None
            if negative is not None:
                below = negative - (pencil.space.sizes[1] - self._existing)
            return shell_like(owner, pencil.mass, factors.inverse), below
        matrix = total(owner, pencil.stiffness, product(owner, pencil.mass, scale=-shift))
        tolerance = INNER_TOLERANCE * self._wanted.tolerance
        solver = krylov(
            owner, "shifted_", matrix, factors.solve, definite, tolerance, INNER_ITERATIONS, preconditioned_norm=True
        )
        return shell_like(owner, pencil.mass, checked_solve(solver, "the shifted solve")), None


def _inverse_distance(shift: float, window: tuple[float, float]) -> float:
    return 1 / max(window[1] - shift, float(np.finfo(float).tiny))


def _leading(
    transform: Transform,
    pencil: FactorablePencil,
    count: int,
    known: Array,
    tolerance: float,
    tracker: Tracker,
    unwanted: float,
) -> tuple[Array, Array]:
    """The leading eigenvalues outside a known invariant subspace, and the rows that extend it by them.

    There are none once it is clear that all lie well below `unwanted`.
    """
    clear = False
    cut_short = False
    with Owner() as temporary, as_vectors(pencil.space, known) as vectors:
        solver = temporary.keep(SLEPc.EPS().create(pencil.space.comm))
        solver.setOptionsPrefix("eigen_")
        solver.setOperators(transform.operator)
        which = SLEPc.EPS.Which
        solver.setWhichEigenpairs(which.LARGEST_REAL if transform.by_real_part else which.LARGEST_MAGNITUDE)
        solver.setProblemType(SLEPc.EPS.ProblemType.NHEP)
        solver.setDimensions(count, min(max(2 * count, count + SPARE_VECTORS), pencil.space.sizes[1] - len(known)))
        solver.setTolerances(max(tolerance, TIGHTEST), tracker.limit)
        if vectors:
            solver.setDeflationSpace(vectors)
        start = pencil.space.vector(temporary)
        pencil.space.fill_random(start, seed=len(known))
        solver.setInitialSpace([start])

        def monitor(_: SLEPc.EPS, restart: int, done: int, values: list[complex], errors: list[float]) -> None:
            nonlocal clear, cut_short
            tracker.record(max(errors[:count], default=1.0), f"{len(known) + done} modes")
            clear = bool(errors) and errors[0] < ROUGH and 0 < values[0].real * (1 + CLEAR_GAP / restart) < unwanted
            if tracker.should_stop() or clear:
                solver.setTolerances(tolerance, restart)
                cut_short = True

        solver.setMonitor(monitor)
        solver.setFromOptions()
        solver.solve()
        if tracker.should_stop():
            raise Stopped(known)
        if clear:
            return np.empty(0), known[:0]
        if solver.getConverged() < count and cut_short:  # SLEPc makes one more restart, which raised a doubt again
            return _leading(transform, pencil, count, known, tolerance, tracker, unwanted=0.0)
        if solver.getConverged() < count:
            raise NotConvergedError(
                f"the eigensolver found {solver.getConverged()} of {count} modes in "
                f"{solver.getIterationNumber()} restarts; raise solver.max_iterations"
            )
        values = np.array([solver.getEigenvalue(i) for i in range(solver.getConverged())])
        return values, np.array([temporary.keep(vector).array_r for vector in solver.getInvariantSubspace()])
