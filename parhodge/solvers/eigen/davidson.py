"""The eigensolver that needs only products and a preconditioner: Generalized Davidson."""

from dataclasses import replace

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.parallel.watch import say
from parhodge.discrete.mesh.of_case import has_long_axis
from parhodge.solvers.eigen.base import Candidates, Eigensolver, Start
from parhodge.solvers.eigen.deflated_pencil import DeflatedPencil
from parhodge.solvers.eigen.lowest_modes import LowestModes
from parhodge.solvers.eigen.outlook import Outlook
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.dual import DualPencil
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.pencils.ritz import Eigenpairs, rayleigh_ritz
from parhodge.solvers.pencils.rows import apply_to_rows
from parhodge.solvers.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.solvers.tracking import Stopped, Tracker

ERROR_GROWTH = 30.0
"""About how much the way back from the dual complex enlarges a residual."""
INDEFINITE = Diagnostic(
    Code.INDEFINITE_OPERATOR,
    "problem.hodge",
    "the local operator is indefinite on this mesh, so negative or complex eigenvalues "
    'near zero may be missing; solver.preconditioner = "direct" finds them',
)


class Davidson(Eigensolver[FactorablePencil]):
    """Finds the modes from the lowest up to the wanted ones. `patience` limits the iterations for each."""

    def __init__(self, outlook: Outlook, tracker: Tracker, patience: int) -> None:
        self._outlook = outlook
        self._tracker = tracker
        self._patience = patience

    def solve(self, pencil: FactorablePencil, wanted: Wanted, start: Start) -> Candidates:
        """Collective. It takes the start's guesses, unless the preconditioner knows the modes."""
        outlook = self._outlook
        if not pencil.symmetric and not outlook.trial.is_definite:
            self._tracker.diagnostics.append(INDEFINITE)
        say(pencil.space.comm, f"eigensolver: Generalized Davidson with {outlook.preconditioner.name}")
        rows, values = outlook.exact_start or start.guesses(outlook.count)
        estimates = values if len(values) else outlook.eigenvalues
        top = max(float(estimates[: outlook.count + 1][-1]), wanted.target, start.lowest)
        if isinstance(pencil, PlainPencil) and self._has_dual_form(pencil):
            return Candidates(self._by_dual_form(pencil, wanted, rows, top))
        with DeflatedPencil(outlook.preconditioner, top, start.settled) as deflated:
            search = LowestModes(deflated, wanted, self._tracker, self._patience)
            return Candidates(search.find(outlook.count, rows, outlook.existing, outlook.exact_start is not None))

    def _has_dual_form(self, pencil: PlainPencil) -> bool:
        """Whether it is that of `l2`, and fast diagonalisation serves its dual complex."""
        is_fast = isinstance(self._outlook.preconditioner, FastDiagonalisation)
        return is_fast and not pencil.lower.sparse and not has_long_axis(pencil.complex.mesh)

    def _by_dual_form(self, pencil: PlainPencil, wanted: Wanted, rows: Array, top: float) -> Eigenpairs:
        """Solve on the dual complex, and then improve any modes that miss the tolerance on the primal one."""
        pairs = rayleigh_ritz(pencil, self._dual_modes(pencil, wanted, rows, top), top)
        if np.all(pairs.residuals <= wanted.tolerance):
            return pairs
        with DeflatedPencil(self._outlook.preconditioner, top) as deflated:
            search = LowestModes(deflated, wanted, self._tracker, self._patience)
            good = pairs.residuals <= search.allowed_residuals(pairs.values)
            return search.verified(pairs.basis()[good], len(good), pairs.basis()[~good])

    def _dual_modes(self, pencil: PlainPencil, wanted: Wanted, rows: Array, top: float) -> Array:
        """The rows that go in and out are primal."""
        dual = DualPencil(pencil)
        tighter = replace(wanted, tolerance=wanted.tolerance / ERROR_GROWTH)
        rows = apply_to_rows(dual.from_primal.mult, rows, pencil.space, dual.space)
        try:
            with DeflatedPencil(FastDiagonalisation(dual), top) as deflated:
                search = LowestModes(deflated, tighter, self._tracker, self._patience)
                rows = search.find(self._outlook.count, rows, self._outlook.existing).basis()
        except Stopped as stopped:
            raise Stopped(apply_to_rows(dual.to_primal.mult, stopped.state, dual.space, pencil.space)) from None
        return apply_to_rows(dual.to_primal.mult, rows, dual.space, pencil.space)
