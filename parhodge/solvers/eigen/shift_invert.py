"""The eigensolver that factors: shift-and-invert, on a start's block or by Krylov-Schur. Here the way is chosen."""

from dataclasses import replace

import numpy as np

from parhodge.base.parallel.watch import say
from parhodge.solvers.eigen.base import Candidates, Eigensolver, Start
from parhodge.solvers.eigen.counted_block import counted_modes
from parhodge.solvers.eigen.krylov_schur import OFF_TARGET, ShiftedSearch
from parhodge.solvers.eigen.outlook import CLIMB, Outlook
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.linear import WORST_RESIDUAL
from parhodge.solvers.pencils.base import FactorablePencil, has_inertia
from parhodge.solvers.tracking import Tracker

__all__ = ["OFF_TARGET", "ShiftInvert"]

SECOND_TOLERANCE = 1e-10
"""For one more search, where a looser tolerance left residuals that are too large."""
BAND_SHIFT = 0.1
"""For a band from zero, the shift as a share of the lowest eigenvalue's estimate. The null space forbids zero."""
LEAST_COUNTABLE = 1e-5
"""As a share of that estimate. Nearer to the null space round-off spoils the count, so a band is widened."""
BELOW_KNOWN = 0.9
"""The shift as a share of a lowest eigenvalue that is known to within a few per cent."""
BELOW_ESTIMATE = 0.0471
"""The same for a mere estimate, which a post or a narrow gap can make ten times too high. It is no round number."""


class ShiftInvert(Eigensolver[FactorablePencil]):
    """Finds the modes near a shift, however many lie below them. With inertia it proves the count of a band."""

    def __init__(self, outlook: Outlook, tracker: Tracker) -> None:
        self._outlook = outlook
        self._tracker = tracker

    def solve(self, pencil: FactorablePencil, wanted: Wanted, start: Start) -> Candidates:
        """Collective. A start that has the lowest modes is improved as a block. Another only places the shift."""
        if wanted.are_lowest and not wanted.known and has_inertia(pencil):
            rows = start.guesses(wanted.modes).rows
            pairs = counted_modes(pencil, wanted, rows, self._outlook.highest, self._tracker)
            if pairs is not None and np.all(pairs.residuals <= wanted.tolerance):
                say(pencil.space.comm, "eigensolver: block correction with shift-and-invert, by a sparse factorisation")
                return Candidates(pairs)
        least = LEAST_COUNTABLE * self._outlook.lowest
        if wanted.band is not None and wanted.band[1] < least:
            wider = self.solve(pencil, replace(wanted, band=(wanted.band[0], least)), start)
            if wider.counted != len(wider.pairs.values):
                return Candidates(wider.pairs)
            return Candidates(wider.pairs, counted=len(wanted.select(wider.pairs.values)))
        found = self._search(pencil, wanted, start)
        worst = found.pairs.residuals[wanted.select(found.pairs.values)].max(initial=0)
        # SLEPc measures residuals in another norm, and in a thin film the two differ by orders of magnitude.
        if worst > max(wanted.tolerance, WORST_RESIDUAL) and wanted.tolerance > SECOND_TOLERANCE:
            return self._search(pencil, replace(wanted, tolerance=SECOND_TOLERANCE), start)
        return found

    def _search(self, pencil: FactorablePencil, wanted: Wanted, start: Start) -> Candidates:
        outlook = self._outlook
        say(pencil.space.comm, "eigensolver: Krylov-Schur with shift-and-invert, by a sparse factorisation")
        search = ShiftedSearch(pencil, wanted, self._tracker, outlook.highest, outlook.existing)
        can_count = has_inertia(pencil)
        pairs = None
        if wanted.band is not None and can_count and (up_to := search.count_below(wanted.band[1])) is not None:
            low, high = wanted.band
            pairs = search.above(low, max(low, BAND_SHIFT * min(outlook.lowest, high)), 0, up_to)
        elif outlook.skipped > min(CLIMB, outlook.count // 2):
            pairs = search.around(wanted.target, max(outlook.count - outlook.skipped, 1))
        elif can_count:
            pairs = search.above(0.0, self._below_lowest(start), outlook.count)
        if pairs is None:
            pairs = search.lowest(outlook.lowest, outlook.count)
        return Candidates(pairs, search.counted)

    def _below_lowest(self, start: Start) -> float:
        if start.lowest:
            return BELOW_KNOWN * start.lowest
        values = start.guesses(self._outlook.count).values
        if len(values):
            return BELOW_KNOWN * values[0]
        return BELOW_ESTIMATE * self._outlook.lowest
