"""The eigensolver for a good start: the modes of a coarser mesh are corrected as a block."""

from functools import cached_property

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.watch import say
from parhodge.solvers.eigen.base import Candidates, Eigensolver, Start
from parhodge.solvers.eigen.davidson import Davidson
from parhodge.solvers.eigen.deflated_pencil import DeflatedPencil
from parhodge.solvers.eigen.lowest_modes import LEAST_VALUE_ERROR, PROBE_MARGIN, VALUE_ERROR_MARGIN, LowestModes
from parhodge.solvers.eigen.mode_block import MOST_AT_ONCE, ModeBlock
from parhodge.solvers.eigen.outlook import Outlook
from parhodge.solvers.eigen.ritz_errors import RitzErrors
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.null_space import PLAIN_SPREAD
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.ritz import rayleigh_ritz, shifted_solver
from parhodge.solvers.preconditioners import FormPreconditioner
from parhodge.solvers.tracking import Stopped, Tracker

SPARE_ERROR = 1e-3
"""A spare mode that is this accurate cannot hide a wanted one from the search for missed modes."""
GOOD_GAP = 0.1
"""The block ends at the first relative gap of this size above the wanted modes, or else at the widest."""
UNKNOWN_GAP = 0.05
"""Taken for the gap above the block until a search has found it."""
STRICTNESS = 0.9
"""The residuals that the steps keep up drift a little from the true ones."""
SLOW_RATE = 0.6
"""Of the falls of the Ritz values from step to step. A good preconditioner has less than half of it."""
STALLED_STEPS = 8
"""If so many steps do not halve what is left to do, round-off or the preconditioner allows no more."""
ESTIMATE_MARGIN = 4.0
"""A start whose Ritz values are more than this many times the estimated ones says nothing of the eigenvalues."""


class BlockCorrection(Eigensolver[FactorablePencil]):
    """For a symmetric pencil. SLEPc adds the modes that the start lacks, and checks that none is missed."""

    def __init__(self, outlook: Outlook, tracker: Tracker, patience: int) -> None:
        """`patience` limits the iterations for each mode."""
        self._outlook = outlook
        self._tracker = tracker
        self._patience = patience

    def solve(self, pencil: FactorablePencil, wanted: Wanted, start: Start) -> Candidates:
        """Collective. The start must have guesses."""
        say(pencil.space.comm, f"eigensolver: block correction with {self._outlook.preconditioner.name}")
        guesses = start.guesses(self._outlook.count)
        with _Correction(self._outlook, wanted, self._tracker, self._patience, guesses.rows) as correction:
            return correction.finish()


class _Correction(Owner):
    """One solve. All is collective."""

    def __init__(self, outlook: Outlook, wanted: Wanted, tracker: Tracker, patience: int, rows: Array) -> None:
        super().__init__()
        assert isinstance(outlook.preconditioner, FormPreconditioner)
        self._outlook = outlook
        self._preconditioner = outlook.preconditioner
        self._wanted = wanted
        self._tracker = tracker
        self._patience = patience
        self._block = ModeBlock(self._preconditioner)
        self._block.add(rows)
        self._next_value = 0.0
        """About the lowest eigenvalue outside the block. Zero if that is not known."""
        self._top = min(float(self._block.values.max(initial=outlook.lowest)), ESTIMATE_MARGIN * outlook.highest)
        if wanted.are_lowest:
            self._end_at_gap()
        self._errors = RitzErrors(self._block.values)
        self._inverse = self._preconditioner.for_fields(self._top)
        self._purifies = not self._inverse.null_gain and self._block.spread > PLAIN_SPREAD

    def finish(self) -> Candidates:
        """Correct the block, and extend it until it holds all wanted modes."""
        return self._candidates(self._complete())

    def _complete(self) -> bool:
        """False if the steps stall."""
        block = self._block
        wanted = self._wanted
        if len(block.values) < wanted.modes:
            self._add(self._search.rough_modes(block.modes.rows, self._outlook.count))
        is_trusted = wanted.provisional and wanted.are_lowest
        is_done = self._correct()
        while is_done and len(block.values) < self._outlook.existing and not is_trusted:
            reach = wanted.window(block.values)[1]
            self._next_value, probe = self._search.next_mode(block.modes.rows, reach)
            if self._next_value > reach * (1 + PROBE_MARGIN):
                is_done = self._correct()  # the gap may be narrower than was thought
                break
            inside = reach * (1 - VALUE_ERROR_MARGIN * wanted.tolerance**2 - LEAST_VALUE_ERROR)
            known_inside = np.sum(block.values < inside)
            is_tie = self._next_value > reach * (1 - PROBE_MARGIN) and block.values[-1] >= inside
            self._add(probe)
            is_done = self._correct()
            # The errors of the eigenvalues can be told only beneath a gap, but residuals also within a cluster.
            if is_tie and not wanted.value_error and np.sum(block.values < inside) <= known_inside:
                break
        return is_done

    @cached_property
    def _search(self) -> LowestModes:
        deflated = self.keep(DeflatedPencil(self._preconditioner, self._top, inverse=self._inverse.for_search))
        return LowestModes(deflated, self._wanted, self._tracker, self._patience)

    def _end_at_gap(self) -> None:
        """Drop the highest spare modes. One that is only part of a cluster costs steps, and widens no gap."""
        values = self._block.values
        last = self._wanted.modes - 1
        gaps = 1 - values[last:-1] / values[last + 1 :]
        if gaps.max(initial=0) < UNKNOWN_GAP:
            return
        count = last + 1 + int(np.argmax(np.minimum(gaps, GOOD_GAP)))
        self._next_value = float(values[count])
        self._block.keep(count)

    def _add(self, rows: Array) -> None:
        self._block.add(rows)
        self._next_value = 0.0
        self._errors.extend(self._block.values)

    def _value_errors(self) -> Array:
        values = self._block.values
        next_value = self._next_value or values[-1] * (1 + UNKNOWN_GAP)
        return np.maximum(self._errors.errors(next_value), self._block.impurities)

    def _shortfalls(self, residuals: Array) -> Array:
        """For each mode, how many times too large its error is."""
        wanted = self._wanted
        errors = self._value_errors()
        shortfalls = errors / SPARE_ERROR
        chosen = wanted.select(self._block.values)
        if wanted.value_error:
            shortfalls[chosen] = np.maximum(errors / wanted.value_error, residuals / wanted.residual_bound)[chosen]
        else:
            shortfalls[chosen] = residuals[chosen] / (STRICTNESS * wanted.tolerance)
        return shortfalls

    def _correct(self) -> bool:
        """Step until all modes are good enough. False if the steps stall before."""
        block = self._block
        left: list[float] = []
        while True:
            residuals = block.residuals()
            shortfalls = self._shortfalls(residuals)
            places = np.flatnonzero(~(shortfalls <= 1))
            if not len(places):
                return True
            left.append(float(shortfalls.max()))
            if len(left) > 2 and np.median(self._errors.rates[places]) > SLOW_RATE:
                self._purifies = True
            has_stalled = len(left) > STALLED_STEPS and not left[-1] < max(left[-1 - STALLED_STEPS : -1]) / 2
            if has_stalled or len(left) > self._patience:
                return False
            for some in np.array_split(places, -(-len(places) // MOST_AT_ONCE)):
                block.step(some, self._inverse, self._purifies)
            self._errors.record(block.values, places)
            for residual in residuals[places].tolist():
                self._tracker.record(residual, f"{len(residuals) - len(places)} modes")
            if self._tracker.should_stop():
                raise Stopped(block.modes.rows)

    def _candidates(self, is_done: bool) -> Candidates:
        """The pairs of the unmodified pencil. Davidson's method finishes those that the steps could not."""
        wanted = self._wanted
        pencil = self._preconditioner.pencil
        modes = self._block.modes
        if is_done and wanted.value_error:
            values, mixing = modes.ritz_values(shifted_solver(self._top, symmetric=True))
            return Candidates(modes.pairs(values, mixing, pencil.row_weights), errors=self._value_errors())
        rows = modes.rows.copy()
        del modes, self._block  # it holds a dozen vectors for each mode
        if is_done:
            pairs = rayleigh_ritz(pencil, rows, self._top)
            if np.all(pairs.residuals[wanted.select(pairs.values)] <= wanted.tolerance):
                return Candidates(pairs)
        davidson = Davidson(self._outlook, self._tracker, self._patience)
        return davidson.solve(pencil, wanted, Start.of_rows(rows))
