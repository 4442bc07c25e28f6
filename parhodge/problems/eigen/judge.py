"""The errors of the eigenvalues, and whether the modes that were found are the wanted ones."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.adaptivity.error_estimate import ErrorEstimate, least_parts, round_off_error
from parhodge.adaptivity.estimates import SAFETY, estimated, within_clusters
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.indicators import Indicators, indicators
from parhodge.adaptivity.shares import error_shares
from parhodge.adaptivity.wavelengths import parts_for_wave
from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case
from parhodge.problems.eigen.band_ends import edge_warning, settling_errors
from parhodge.problems.eigen.cavity_judge import CavityJudge, ModeErrors, rough_peak_warning
from parhodge.problems.eigen.cavity_modes import mixing_warning
from parhodge.problems.eigen.energy_terms import energy_terms
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.guards import DOUBT, Guards, matches, roles
from parhodge.problems.judge import Judge, Stage, ToleranceRule, Verdict
from parhodge.problems.start import EarlierForms
from parhodge.results.model import EigenResult
from parhodge.results.postprocess.space_fields import SpaceFields

TOLERANCE = ToleranceRule(share=0.03, tightest=1e-10, loosest=3e-4)
"""An eigenvalue's error is about the square of its residual."""
RESIDUAL_GROWTH = 10.0
"""It is taken to be at most this many times that square."""
REDUCED_ABOVE = 1e-8
REDUCED_SPANS = 8
"""For smaller errors, or on fewer spans, the full Gauss rule is used."""
EVEN = 1e-9
"""Spans whose lengths differ by less are equal."""
UNUSED = 1e-3
"""As a share of the allowed error: what the modes may lose in a direction that they do not vary in."""
UNUSED_DEGREE = 4
"""A class of a higher degree was raised for the modes' sake, and never goes back."""


class _LastStage(NamedTuple):
    """The eigenvalues of the stage before and what its indicators showed, guards included."""

    values: Array = np.empty(0)
    indicated: Array = np.empty(0)


class EigenJudge(Judge):
    """Its errors are those of the eigenvalues. Each stage solves for some guards beside the wanted modes."""

    def __init__(self, planner: MeshPlanner) -> None:
        super().__init__(planner)
        self._asked = self.case.problem.selection
        self._per_request = 1 if self.case.metres_per_unit is None else 2
        """With a unit the request is for frequencies, and an eigenvalue has twice their error."""
        self._allowed = self._per_request * planner.accuracy
        self._guards = Guards()
        self._last = _LastStage()
        self._cavity = CavityJudge(planner, self._allowed)

    def stage_case(self, history: StageHistory) -> Case:
        """The case on the next mesh, with the guards among its modes."""
        solver = TOLERANCE.solver(self.case, history.aim)
        return replace(
            self.planner.classes.case_on(history.lines, self._may_reduce_quadrature(history.lines)),
            problem=replace(self.case.problem, accuracy=None, selection=self._guards.selection(self._asked)),
            solver=replace(solver, lowest=min(self._last.values.tolist(), default=0.0)),
        )

    def _may_reduce_quadrature(self, lines: Sequence[AxisClass]) -> bool:
        if self.case.problem.hodge != "mass" or self.case.domain.dimension < 3 or self._allowed <= REDUCED_ABOVE:
            return False
        # The errors of fewer Gauss points cancel only along many even spans.
        return all(line.company.min() >= REDUCED_SPANS and np.ptp(np.diff(line.breaks)) < EVEN for line in lines)

    def judge(self, stage: Stage, history: StageHistory, earlier: EarlierForms | None) -> Verdict:
        """Collective. Estimate the errors of all modes, and report the wanted ones."""
        result, lines = stage.outcome.result, history.lines
        assert isinstance(result, EigenResult)
        values = result.eigenvalues.real
        terms = energy_terms(self.case, stage.outcome.forms, result.labels)
        found = indicators(terms, self.planner.classes, span_starts(lines))
        shares = error_shares(found, lines, eigen=True, lagging=self.case.problem.hodge == "l2")
        modes = self._mode_errors(result, shares.errors, lines)

        wanted, gaps = roles(self._asked, values)
        waves = parts_for_wave(self.planner, lines, max([*values[wanted], *(self._asked.band or [])]))
        guards = self._guards.after(self._asked, values, modes.errors, float(waves.max()))
        parts = least_parts(shares, misses_data=bool(stage.unresolved))
        is_confirmed = bool(history.stages) and bool(np.all(modes.before[wanted] >= 0))
        allowed = np.maximum(self._allowed, gaps / DOUBT)

        forms = {name: own._replace(local=own.local[wanted]) for name, own in stage.outcome.forms.items()}
        reported = result.take(wanted)
        cavity = self._cavity.judge(result, wanted, SpaceFields(forms, reported.harmonics), modes, history)
        estimate = ErrorEstimate(
            shares=shares,
            errors=modes.errors,
            allowed=allowed,
            floor=round_off_error(lines),
            least_parts=parts if guards.closed else np.maximum(parts, waves),
            believed=guards.closed and is_confirmed and not stage.unresolved,
            wished=settling_errors(self.case, values, allowed, stage.discrete.checked.unknowns),
            peaks=cavity.peaks,
            probes_corners=bool(cavity.figure_errors) and self._cavity.has_sharp_metal,
            unused=self._unused_classes(found, lines, guards),
        )
        self._guards = guards
        self._last = _LastStage(values, shares.errors.sum(axis=1))

        edge_doubt = edge_warning(self.case, values, DOUBT * modes.errors)
        if self._asked.band is not None and (edge_doubt or not estimate.believed):
            reported = replace(reported, count_proved=False)
        warnings = (self._mixing_warning(stage, result, modes.errors), edge_doubt, rough_peak_warning(estimate))
        return Verdict(
            estimate=estimate,
            outcome=replace(stage.outcome, result=reported, forms=forms),
            errors=within_clusters(values, modes.errors)[wanted] / self._per_request,
            figure_errors=cavity.figure_errors,
            diagnostics=[warning for warning in warnings if warning],
        )

    def _mixing_warning(self, stage: Stage, result: EigenResult, errors: Array) -> Diagnostic | None:
        if result.cavity is None:
            return None
        values = result.eigenvalues.real
        found = Spectrum(values, result.residuals, proved=False, forms=stage.outcome.forms, labels=result.labels)
        return mixing_warning(stage.discrete.case, found, values, errors)

    def _mode_errors(self, result: EigenResult, shares: Array, lines: Sequence[AxisClass]) -> ModeErrors:
        """From the indicators, and for the modes that the stage before had too, from how far they have moved."""
        values = result.eigenvalues.real
        indicated = shares.sum(axis=1)
        last = self._last
        before = matches(values, last.values, from_bottom=not self._asked.target)
        seen = before >= 0
        indicated_before = last.indicated[before[seen]]

        errors = SAFETY * indicated
        changes = np.abs(last.values[before[seen]] / values[seen] - 1)
        errors[seen] = estimated(indicated[seen], indicated_before, changes)
        least = np.maximum(round_off_error(lines), RESIDUAL_GROWTH * np.square(result.residuals))
        errors = np.maximum(errors, least)

        gains = np.ones(len(values))
        gains[seen] = indicated[seen] / np.maximum(indicated_before, 1e-300)
        scaled_shares = shares * (errors / np.maximum(indicated, 1e-300))[:, None]
        return ModeErrors(errors, scaled_shares, gains, before)

    def _unused_classes(self, found: Indicators, lines: Sequence[AxisClass], guards: Guards) -> tuple[int, ...]:
        """Once no mode can be missing, the classes along which none of the modes varies."""
        has_just_closed = guards.closed and not self._guards.closed
        if not has_just_closed or self._asked.target:
            return ()
        kept = slice(guards.selection(self._asked).modes)
        lost = np.sum(found.losses[:, kept, -1] / found.energies[:, kept, None], axis=0).max(axis=0)
        is_flat = np.add.reduceat(lost, span_starts(lines)[:-1]) < UNUSED * self._allowed
        return tuple(i for i, line in enumerate(lines) if is_flat[i] and line.degree <= UNUSED_DEGREE)

    def state(self) -> dict[str, Any]:
        """The guards, and the last stage's eigenvalues, indicators and figures."""
        return {
            "guards": asdict(self._guards),
            "values": self._last.values.tolist(),
            "indicated": self._last.indicated.tolist(),
            **self._cavity.state(),
        }

    def restore(self, state: dict[str, Any], has_last_stage: bool) -> None:
        """Take a checkpoint's state up again. It holds whatever the stored forms are."""
        self._guards = Guards(**state["guards"])
        self._last = _LastStage(np.array(state["values"]), np.array(state["indicated"]))
        self._cavity.restore(state)
