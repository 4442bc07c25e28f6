"""The errors of a guide's propagation constants, and whether the waves that were found are the first ones."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import span_starts
from parhodge.adaptivity.error_estimate import ErrorEstimate, least_parts, round_off_error
from parhodge.adaptivity.estimates import SAFETY, estimated
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.indicators import EnergyTerm, indicators
from parhodge.adaptivity.shares import Shares, error_shares
from parhodge.adaptivity.wavelengths import parts_for_wave
from parhodge.base.arrays import Array
from parhodge.case import Case, Selection
from parhodge.problems.guide.keys import GuideSettings, frequencies_of, wavenumbers_of
from parhodge.problems.guide.solve import GuideOutcome, Judged
from parhodge.problems.guide.sweep import WaveSums
from parhodge.problems.judge import Judge, Stage, Verdict
from parhodge.problems.start import EarlierForms
from parhodge.results.model import GuideResult

GUARDS = 2
"""Waves beyond the wanted ones, which are refined until it is clear that they are not among them."""
DOUBT = 3.0
"""A beta^2 is taken to lie within this many estimates."""
NEAR_CUTOFF = 0.1
"""Of k n. A smaller beta has its error measured against this, since no relative error can be met where it is 0."""
UNRESOLVED_WAVE = 1.6
"""On spans that are this many times too long for the waves, one that was not found may lie anywhere."""


class _LastStage(NamedTuple):
    """What the stage before had at the judged frequencies, wave after wave."""

    squares: Array = np.empty(0)
    """beta^2."""
    impedances: Array = np.empty(0)
    """Zero for a wave that has none."""
    indicated: Array = np.empty(0)


class GuideJudge(Judge):
    """Its errors are those that k^2 would have at a fixed beta, of each wave at a few of the frequencies."""

    def __init__(self, planner: MeshPlanner) -> None:
        super().__init__(planner)
        self._wanted = self.case.problem.selection.modes
        self._last = _LastStage()

    def stage_case(self, history: StageHistory) -> Case:
        """The case on the next mesh, with the guards among its waves."""
        return replace(
            self.planner.classes.case_on(history.lines, reduced=False),
            problem=replace(self.case.problem, accuracy=None, selection=Selection(self._wanted + GUARDS)),
            kind_settings=GuideSettings(frequencies_of(self.case), self.planner.accuracy),
        )

    def judge(self, stage: Stage, history: StageHistory, earlier: EarlierForms | None) -> Verdict:
        """Collective. Estimate the errors of all waves, and report the wanted ones."""
        outcome = stage.outcome
        result = outcome.result
        lines = history.lines
        assert isinstance(outcome, GuideOutcome) and isinstance(result, GuideResult) and outcome.judged is not None
        judged = outcome.judged
        k = wavenumbers_of(self.case)
        squares = (judged.sums.beta**2).real
        impedances = np.nan_to_num(result.impedance_ohm)
        leverage = _leverage(judged.sums, k[judged.places, None])

        shares = self._shares(judged, history)
        now = _LastStage(squares.ravel(), impedances.ravel(), shares.errors.sum(axis=1))
        is_confirmed = len(self._last.squares) == len(now.squares)
        errors = SAFETY * now.indicated
        if is_confirmed:
            errors = estimated(now.indicated, self._last.indicated, self._changes(now, leverage.ravel()))
        errors = np.maximum(errors, round_off_error(lines))
        self._last = now

        gains, allowed = self._demands(judged, leverage, has_impedance=impedances.any(axis=0))
        neighbours = _neighbours(judged.places, len(k))
        worst_near = np.max(neighbours[:, :, None] * errors.reshape(len(neighbours), 1, -1), axis=0)

        decay = max(-squares[:, self._wanted - 1].min(), 0.0)
        parts = parts_for_wave(self.planner, lines, float(k[-1] ** 2 + decay / judged.highest_index_squared))
        is_resolved = bool(parts.max() <= UNRESOLVED_WAVE)
        least = least_parts(shares, misses_data=bool(stage.unresolved))
        estimate = ErrorEstimate(
            shares=shares,
            errors=errors,
            allowed=np.concatenate([allowed[near].min(axis=0) for near in neighbours]),
            floor=round_off_error(lines),
            least_parts=least if is_resolved else np.maximum(least, parts),
            believed=is_confirmed and is_resolved and not stage.unresolved,
        )
        forms = {name: own._replace(local=own.local[: self._wanted]) for name, own in outcome.forms.items()}
        reported = replace(outcome, result=result.first(self._wanted), forms=forms)
        return Verdict(estimate, reported, (gains * worst_near)[:, : self._wanted].max(axis=1))

    def _demands(self, judged: Judged, leverage: Array, has_impedance: Array) -> tuple[Array, Array]:
        """For each wave at every frequency, what an error of 1 does to its figures, and the error that it may have."""
        k = wavenumbers_of(self.case)
        known = k[judged.places] ** 2
        leverage = np.column_stack([np.interp(k**2, known, own) for own in leverage.T])
        squares = np.empty_like(leverage)
        for wave, own in enumerate((judged.sums.beta**2).real.T):
            # beta^2 is nearly linear in k^2, and its zero, near which it matters most, is known.
            points = np.append(known, judged.cutoffs[wave] ** 2)
            order = np.argsort(points)
            squares[:, wave] = np.interp(k**2, points[order], np.append(own, 0.0)[order])
        sizes = np.maximum(np.abs(squares), NEAR_CUTOFF**2 * k[:, None] ** 2 * judged.highest_index_squared)
        gains = np.maximum(leverage / (2 * sizes), has_impedance)
        allowed = self.planner.accuracy / gains
        guards = np.s_[:, self._wanted :]
        gaps = squares[:, [self._wanted - 1]] - squares[guards]
        allowed[guards] = np.maximum(allowed[guards], gaps / (DOUBT * leverage[guards]))
        return gains, allowed

    def _shares(self, judged: Judged, history: StageHistory) -> Shares:
        """Collective. From the energy of the field in space: of E, and of its curl."""
        problem = self.case.problem
        transverse, axial, transverse_curl, axial_curl = judged.forms
        terms = [
            EnergyTerm.of(transverse, problem.beta, stiff=False),
            EnergyTerm.of(axial, problem.beta, stiff=False),
            EnergyTerm.of(axial_curl, problem.gamma, stiff=True),
            EnergyTerm.of(transverse_curl, problem.gamma, stiff=True),
        ]
        found = indicators(terms, self.planner.classes, span_starts(history.lines))
        return error_shares(found, history.lines, eigen=True, lagging=False)

    def _changes(self, now: _LastStage, leverage: Array) -> Array:
        """How far the waves have moved since the stage before. A TEM wave's beta is exact, but its impedance moves."""
        has_both = (now.impedances > 0) & (self._last.impedances > 0)
        ratios = np.divide(self._last.impedances, now.impedances, out=np.ones(len(leverage)), where=has_both)
        return np.maximum(np.abs(now.squares - self._last.squares) / leverage, np.abs(ratios - 1))

    def state(self) -> dict[str, Any]:
        """The last stage's waves and indicators."""
        return {name: values.tolist() for name, values in self._last._asdict().items()}

    def restore(self, state: dict[str, Any], has_last_stage: bool) -> None:
        """Take a checkpoint's state up again. It holds whatever the stored forms are."""
        self._last = _LastStage(*(np.array(state[name]) for name in _LastStage._fields))


def _leverage(sums: WaveSums, k: Array) -> Array:
    """By how much beta^2 moves for a relative error of 1 in the larger of a wave's two energies."""
    return np.maximum(k**2 * sums.electric, sums.magnetic) * np.abs(sums.beta / sums.admittances)


def _neighbours(places: Array, count: int) -> Array:
    """For each judged place, which of all the frequencies lie nearer than the judged ones on its two sides."""
    fences = np.concatenate([[-1], places, [count]])
    every = np.arange(count)
    return (every > fences[:-2, None]) & (every < fences[2:, None])
