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
DOUBT = 10.0
"""A spare mode's eigenvalue is taken to lie within this many estimates."""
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
STEPS_OF_A_CHANGE = 30
"""A stronger preconditioner costs about as much, with its set-up and its own steps, as so many more of these."""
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
        """Collective. The start must have guesses.

        Slow steps turn to a stronger preconditioner. Davidson's method finishes what none of them can.
        """
        outlook = self._outlook
        rows = start.guesses(outlook.count).rows
        while True:
            preconditioner = outlook.preconditioner
            assert isinstance(preconditioner, FormPreconditioner)
            say(pencil.space.comm, f"eigensolver: block correction with {preconditioner.name}")
            with _Correction(outlook, wanted, self._tracker, self._patience, rows) as correction:
                is_done = correction.complete()
                if is_done and wanted.value_error:
                    return correction.candidates()
                rows = correction.release()
            if is_done or preconditioner.make_stronger is None:
                break
            outlook = Outlook(preconditioner.make_stronger(), wanted)
        if is_done:
            pairs = rayleigh_ritz(pencil, rows, correction.top)
            if np.all(pairs.residuals[wanted.select(pairs.values)] <= wanted.tolerance):
                return Candidates(pairs)
        return Davidson(outlook, self._tracker, self._patience).solve(pencil, wanted, Start.of_rows(rows))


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
        self.top = min(float(self._block.values.max(initial=outlook.lowest)), ESTIMATE_MARGIN * outlook.highest)
        if wanted.are_lowest:
            self._end_at_gap()
        self._errors = RitzErrors(self._block.values)
        self._inverse = self._preconditioner.for_fields(self.top)
        self._purifies = not self._inverse.null_gain and self._block.spread > PLAIN_SPREAD

    def candidates(self) -> Candidates:
        """The pairs of the unmodified pencil, with their errors."""
        modes = self._block.modes
        values, mixing = modes.ritz_values(shifted_solver(self.top, symmetric=True))
        pairs = modes.pairs(values, mixing, self._preconditioner.pencil.row_weights)
        return Candidates(pairs, errors=self._value_errors())

    def release(self) -> Array:
        """The modes' rows. The block is given up, as it holds a dozen vectors for each."""
        rows = self._block.modes.rows.copy()
        del self._block
        return rows

    def complete(self) -> bool:
        """Correct the block, and extend it until it holds all wanted modes. False if the steps are too slow."""
        block = self._block
        wanted = self._wanted
        if len(block.values) < wanted.modes:
            self._add(self._search.rough_modes(block.modes.rows, self._outlook.count))
        is_trusted = wanted.provisional and wanted.are_lowest
        is_done = self._correct()
        while is_done and len(block.values) < self._outlook.existing and not is_trusted:
            reach = wanted.window(block.values)[1]
            block.shrink()
            self._next_value, probe = self._search.next_mode(block.modes.rows, reach)
            if self._next_value > reach * (1 + PROBE_MARGIN) or not len(probe):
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
        deflated = self.keep(DeflatedPencil(self._preconditioner, self.top, inverse=self._inverse.for_search))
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
        values = self._block.values
        errors = self._value_errors()
        if wanted.value_error:
            if_wanted = np.maximum(errors / wanted.value_error, residuals / wanted.residual_bound)
        else:
            if_wanted = residuals / (STRICTNESS * wanted.tolerance)
        # A spare mode counts as wanted for as long as its error could make it so.
        low, high = wanted.window(values)
        distances = np.maximum(np.maximum(low - values, values - high) / values, LEAST_VALUE_ERROR)
        shortfalls = np.maximum(errors / SPARE_ERROR, np.minimum(if_wanted, DOUBT * errors / distances))
        chosen = wanted.select(values)
        shortfalls[chosen] = if_wanted[chosen]
        # All ranks must take the same steps, whatever their round-off.
        return self._preconditioner.pencil.space.comm.bcast(shortfalls)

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
            if self._is_slow(left) or len(left) > self._patience:
                return False
            for some in np.array_split(places, -(-len(places) // MOST_AT_ONCE)):
                block.step(some, self._inverse, self._purifies)
            self._errors.record(block.values, places)
            for residual in residuals[places].tolist():
                self._tracker.record(residual, f"{len(residuals) - len(places)} modes")
            if self._tracker.should_stop():
                raise Stopped(block.modes.rows)

    def _is_slow(self, left: list[float]) -> bool:
        """Whether to give up, from the worst shortfall after each step."""
        if len(left) <= STALLED_STEPS:
            return False
        gain = max(left[-1 - STALLED_STEPS : -1]) / left[-1]
        if self._preconditioner.make_stronger is not None:  # it must finish in so many steps, at the present rate
            return not gain ** (STEPS_OF_A_CHANGE / STALLED_STEPS) > max(left[-1], 2)
        return not gain > 2
