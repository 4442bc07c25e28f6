"""Finds the wanted modes of a pencil by the planned method, and checks what comes back."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.factorisation import FactorisationError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.shells import product, total
from parhodge.base.parallel.watch import say
from parhodge.discrete.mesh.of_case import has_long_axis
from parhodge.solvers.eigen.deflated_pencil import DeflatedPencil
from parhodge.solvers.eigen.dual_pencil import ERROR_GROWTH, DualPencil
from parhodge.solvers.eigen.lowest_modes import LowestModes
from parhodge.solvers.eigen.shift_invert import ShiftInvert
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.linear import WORST_RESIDUAL, ritz_values
from parhodge.solvers.pencils.plain import Pencil
from parhodge.solvers.pencils.ritz import Eigenpairs, rayleigh_ritz
from parhodge.solvers.pencils.rows import apply_to_rows
from parhodge.solvers.planning.plan import PATIENCE, SolverPlan, dense_eigensolver
from parhodge.solvers.preconditioners import preconditioner_for
from parhodge.solvers.tracking import Stopped, Tracker

CLIMB = 40
"""A target with up to this many unwanted modes below it is reached from the bottom of the spectrum."""
COUNTED_MODES = 5000
SECOND_TOLERANCE = 1e-10
"""For one more search, where a looser tolerance left residuals that are too large."""


class Start(NamedTuple):
    """What is known beforehand: any number of guesses of modes, a row each, and perhaps their eigenvalues."""

    rows: Array
    values: Array = np.empty(0)


class Modes(NamedTuple):
    pairs: Eigenpairs
    """Ascending by real part."""
    proved: bool
    """Whether inertia shows that a band holds exactly these."""


def find_modes(
    pencil: Pencil, wanted: Wanted, method: SolverPlan, start: Callable[[int], Start], tracker: Tracker
) -> Modes:
    """Collective. `start` is asked for the lowest so many modes, if they would help."""
    search = _Search(pencil, wanted, method, start, tracker)
    pairs = search.candidates()
    pairs = pairs.take(wanted.select(pairs.values))
    expected = wanted.modes if search.counted is None else search.counted
    if len(pairs.values) < expected or not np.all(pairs.residuals <= max(wanted.tolerance, WORST_RESIDUAL)):
        raise NotConvergedError(
            f"the modes do not satisfy the eigenproblem: {len(pairs.values)} of {expected} were found, "
            f"and the worst residual is {np.max(pairs.residuals, initial=0):.1e}"
        )
    return Modes(pairs.take(np.lexsort((pairs.values.imag, pairs.values.real))), search.counted == len(pairs.values))


class _Search:
    def __init__(
        self, pencil: Pencil, wanted: Wanted, method: SolverPlan, start: Callable[[int], Start], tracker: Tracker
    ) -> None:
        self._pencil, self._wanted, self._method, self._start, self._tracker = pencil, wanted, method, start, tracker
        self._preconditioner = preconditioner_for(pencil, method)
        self._existing = pencil.nonzero_modes - wanted.known
        lowest = not wanted.target and wanted.band is None
        self._model = self._preconditioner.eigenvalues(
            min(wanted.modes + (1 if lowest else COUNTED_MODES), self._existing)
        )
        chosen = wanted.select(self._model)
        self._count = int(chosen.max() + 1 if len(chosen) else np.sum(self._model < wanted.target).clip(1))
        """About how many eigenvalues lie up to the last wanted one."""
        self._skipped = self._count - len(chosen)
        self.counted: int | None = None
        """The modes in the band, once that number is proved."""

    def candidates(self) -> Eigenpairs:
        """Pairs among which are all the wanted ones."""
        pencil, method, tracker = self._pencil, self._method, self._tracker
        if dense_eigensolver(pencil.space.sizes[1], self._existing, self._count, pencil.symmetric):
            return self._dense()
        far_up = method.may_factor and self._skipped > CLIMB
        direct = method.direct or far_up or (method.shift_invert and (self._wanted.band is not None or not self._exact))
        if not direct and not pencil.symmetric:
            # `local` can be indefinite on a coarse curved mesh. Only a factorisation is then sure to see all its modes.
            definite, quick = self._character()
            direct = method.may_factor and not definite or (method.cheap_factors and not quick)
            if not definite and not direct:
                cause = (
                    "the local operator is indefinite on this mesh, so negative or complex eigenvalues "
                    'near zero may be missing; solver.preconditioner = "direct" finds them'
                )
                tracker.diagnostics.append(Diagnostic(Code.INDEFINITE_OPERATOR, "problem.hodge", cause))
        if not direct:
            try:
                return self._by_davidson(PATIENCE if method.fall_back else tracker.limit)
            except NotConvergedError:
                if not method.fall_back:
                    raise
        try:
            return self._by_factors()
        except FactorisationError as error:
            if method.direct:
                raise
            say(pencil.space.comm, f"{error}; iterating instead")
            return self._by_davidson(tracker.limit)

    @cached_property
    def _exact(self) -> Start | None:
        modes = self._preconditioner.exact_modes(min(self._count + 2, self._existing))
        return modes and Start(modes[1], modes[0])

    def _dense(self) -> Eigenpairs:
        pencil, (local, size) = self._pencil, self._pencil.space.sizes
        say(pencil.space.comm, "eigensolver: dense, as the problem is small")
        pairs = rayleigh_ritz(pencil, np.eye(size, local, -pencil.space.start), float(self._model[self._count - 1]))
        pairs = pairs.take(np.arange(size - self._existing, size))
        self.counted = None if self._wanted.band is None else len(self._wanted.select(pairs.values))
        return pairs

    def _character(self) -> tuple[bool, bool]:
        """Whether A + s B looks positive definite, and whether the preconditioner solves it quickly."""
        pencil, shift = self._pencil, float(self._model[0])
        with Owner() as temporary:
            matrix = total(temporary, pencil.stiffness, product(temporary, pencil.mass, scale=shift))
            values, quick = ritz_values(pencil.space, matrix, self._preconditioner.shifted(shift), False, 1e-6, 60)
        return bool(values.real.min() > 0), quick

    def _by_factors(self) -> Eigenpairs:
        wanted = self._wanted
        pairs = self._by_krylov_schur(wanted)
        worst = pairs.residuals[wanted.select(pairs.values)].max(initial=0)
        # SLEPc measures residuals in another norm, and in a thin film the two differ by orders of magnitude.
        if worst > max(wanted.tolerance, WORST_RESIDUAL) and wanted.tolerance > SECOND_TOLERANCE:
            return self._by_krylov_schur(replace(wanted, tolerance=SECOND_TOLERANCE))
        return pairs

    def _by_krylov_schur(self, wanted: Wanted) -> Eigenpairs:
        pencil, count, lowest = self._pencil, self._count, float(self._model[0])
        say(pencil.space.comm, "eigensolver: Krylov-Schur with shift-and-invert, by a sparse factorisation")
        search = ShiftInvert(pencil, wanted, self._tracker, float(self._model[count - 1]), self._existing)
        has_inertia, pairs = pencil.symmetric and pencil.lower.sparse and self._method.inertia, None
        if wanted.band is not None and has_inertia and (up_to := search.count_below(wanted.band[1])) is not None:
            pairs = search.above(wanted.band[0], max(wanted.band[0], 0.1 * min(lowest, wanted.band[1])), 0, up_to)
            self.counted = search.counted
        elif self._skipped > min(CLIMB, count // 2):
            pairs = search.around(wanted.target, max(count - self._skipped, 1))
        elif has_inertia:
            known = self._start(count).values  # a quarter of the estimate is a quarter-wave line's very eigenvalue
            pairs = search.above(0.0, 0.9 * known[0] if len(known) else 0.2371 * lowest, count)
        return search.lowest(lowest, count) if pairs is None else pairs

    def _by_davidson(self, patience: int) -> Eigenpairs:
        pencil, wanted, count, tracker = self._pencil, self._wanted, self._count, self._tracker
        say(pencil.space.comm, f"eigensolver: Generalized Davidson with {self._preconditioner.name}")
        rows, known = self._exact or self._start(count)
        top = max(float((known if len(known) else self._model)[: count + 1][-1]), wanted.target)
        if not pencil.lower.sparse and self._method.preconditioner == "fast" and not has_long_axis(pencil.complex.mesh):
            pairs = self._on_dual_complex(rows, top, patience)
            if np.all(pairs.residuals <= wanted.tolerance):
                return pairs
            with DeflatedPencil(self._preconditioner, top) as moved:
                search = LowestModes(moved, wanted, tracker, patience)
                good = pairs.residuals <= search.allowed_residuals(pairs.values)
                return search.verified(pairs.basis()[good], len(good), pairs.basis()[~good])
        with DeflatedPencil(self._preconditioner, top) as moved:
            return LowestModes(moved, wanted, tracker, patience).find(count, rows, self._existing, bool(self._exact))

    def _on_dual_complex(self, rows: Array, top: float, patience: int) -> Eigenpairs:
        pencil, dual = self._pencil, DualPencil(self._pencil)
        tighter = replace(self._wanted, tolerance=self._wanted.tolerance / ERROR_GROWTH)
        rows = apply_to_rows(dual.there.mult, rows, pencil.space, dual.space)
        try:
            with DeflatedPencil(preconditioner_for(dual, self._method), top) as moved:
                rows = (
                    LowestModes(moved, tighter, self._tracker, patience).find(self._count, rows, self._existing).basis()
                )
        except Stopped as stopped:
            raise Stopped(apply_to_rows(dual.back.mult, stopped.state, dual.space, pencil.space)) from None
        return rayleigh_ritz(pencil, apply_to_rows(dual.back.mult, rows, dual.space, pencil.space), top)
