"""The errors of the eigenvalues, and whether the modes that were found are the wanted ones."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.adaptivity.balanced_shares import balanced_shares
from parhodge.adaptivity.error_estimate import ErrorEstimate, least_parts, round_off_error
from parhodge.adaptivity.estimates import estimated, safety, within_clusters
from parhodge.adaptivity.first_mesh import LARGE_START, MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.imbalances import imbalances
from parhodge.adaptivity.indicators import indicators
from parhodge.adaptivity.mode_terms import energy_terms, mode_balances
from parhodge.adaptivity.shares import Shares, error_shares
from parhodge.adaptivity.wavelengths import parts_for_wave
from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case
from parhodge.problems.eigen.band_ends import edge_warning, settling_errors
from parhodge.problems.eigen.cavity_judge import CavityJudge, ModeErrors, rough_peak_warning
from parhodge.problems.eigen.cavity_modes import mixing_warning
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.guards import CHEAP_GUARDS, DOUBT, Guards, matches, roles
from parhodge.problems.judge import Judge, Stage, ToleranceRule, Verdict
from parhodge.problems.start import EarlierForms
from parhodge.results.model import EigenResult
from parhodge.results.postprocess.space_fields import SpaceFields

TOLERANCE = ToleranceRule(share=0.03, tightest=1e-10, loosest=3e-4)
"""An eigenvalue's error is about the square of its residual."""
RESIDUAL_GROWTH = 10.0
"""It is taken to be at most this many times that square."""
ALGEBRAIC_SHARE = 0.1
"""Of the error that a stage aims at, the eigensolver may leave this share."""
FIELD_SAFETY = 2.5
"""The errors of figures were fitted to indicators that are about so many times larger than the imbalances."""
REDUCED_ABOVE = 1e-8
REDUCED_SPANS = 8
"""For smaller errors, or on fewer spans, the full Gauss rule is used."""
EVEN = 1e-9
"""Spans whose lengths differ by less are equal."""
UNUSED = 1e-3
"""As a share of the allowed error: what the modes may lose in a direction that they do not vary in."""
NEGLIGIBLE = 0.1
"""The same for all such directions together, where the loss is that of the least mesh itself."""
UNUSED_DEGREE = 4
"""A class of a higher degree was raised for the modes' sake, and never goes back."""


class _Findings(NamedTuple):
    """What the modes of a stage show of their own errors."""

    shares: Shares
    field_shares: Array
    """Per mode and span, a part of the squared error of the field."""
    losses: Array
    """Per part of the energy, mode and span: what the least mesh would lose, or else a far lower degree."""
    by_patch: Array
    """Per part of the energy, mode and patch."""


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
        self._is_galerkin = self.case.problem.hodge == "mass"
        self._guards = Guards()
        self._last = _LastStage()
        self._cavity = CavityJudge(planner, self._allowed)

    def stage_case(self, history: StageHistory) -> Case:
        """The case on the next mesh, with the guards among its modes."""
        is_small = self.case.domain.dimension >= 3 and self.planner.functions(history.lines) < LARGE_START
        if is_small and not history.stages:
            self._guards = Guards(count=CHEAP_GUARDS)
        with_guards = self._guards.selection(self._asked)
        solver = TOLERANCE.solver(self.case, history.aim)
        value_error = ALGEBRAIC_SHARE * history.aim
        lowest = min(self._last.values.tolist(), default=0.0)
        return replace(
            self.planner.classes.case_on(history.lines, self._may_reduce_quadrature(history.lines)),
            problem=replace(self.case.problem, accuracy=None, selection=with_guards, asked=self._asked),
            solver=replace(solver, lowest=lowest, value_error=value_error, provisional=not history.stages),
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
        found = self._findings(stage, result, lines)
        shares = found.shares
        modes = self._mode_errors(result, found, lines, stage.outcome.algebraic_errors)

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
            probes_corners=bool(cavity.figure_errors) and self._cavity.probes_corners(lines),
            aims_lower=self._cavity.aims_lower(lines) if self._is_galerkin else 1.0,
            geometry=modes.of_geometry,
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

    def _findings(self, stage: Stage, result: EigenResult, lines: Sequence[AxisClass]) -> _Findings:
        """Collective. Galerkin's modes are judged by their equation, and those of `l2` against lower degrees."""
        forms = stage.outcome.forms
        starts = span_starts(lines)
        if self._is_galerkin:
            balances = mode_balances(self.case, forms, result.labels, result.eigenvalues.real)
            left = imbalances(balances, self.planner, starts, with_variation=not self._guards.closed)
            return _Findings(*balanced_shares(left, lines), left.variation + left.errors, left.by_patch)
        found = indicators(energy_terms(self.case, forms, result.labels), self.planner.classes, starts)
        shares = error_shares(found, lines, eigen=True, lagging=True)
        return _Findings(shares, shares.errors, found.losses[:, :, -1], found.by_patch)

    def _mode_errors(
        self, result: EigenResult, found: _Findings, lines: Sequence[AxisClass], algebraic: Array | None
    ) -> ModeErrors:
        """From the indicators, and for the modes that the stage before had too, from how far they have moved."""
        values = result.eigenvalues.real
        indicated = found.shares.errors.sum(axis=1)
        last = self._last
        before = matches(values, last.values, from_bottom=not self._asked.target)
        seen = before >= 0
        indicated_before = last.indicated[before[seen]]

        errors = safety(self._is_galerkin) * indicated
        changes = np.abs(last.values[before[seen]] / values[seen] - 1)
        errors[seen] = estimated(indicated[seen], indicated_before, changes, are_sharp=self._is_galerkin)
        if algebraic is None:
            errors = np.maximum(errors, RESIDUAL_GROWTH * np.square(result.residuals))
        else:
            errors = errors + algebraic
        errors = np.maximum(errors, round_off_error(lines))

        gains = np.ones(len(values))
        gains[seen] = indicated[seen] / np.maximum(indicated_before, ALMOST_ZERO)
        field_shares = found.field_shares * (errors / np.maximum(indicated, ALMOST_ZERO))[:, None]
        if self._is_galerkin:
            field_shares *= FIELD_SAFETY
        of_geometry = self.planner.geometry_errors(found.by_patch)
        return ModeErrors(errors + of_geometry, of_geometry, field_shares, gains, before)

    def _unused_classes(self, found: _Findings, lines: Sequence[AxisClass], guards: Guards) -> tuple[int, ...]:
        """Once no mode can be missing, the classes along which none of the modes varies."""
        has_just_closed = guards.closed and not self._guards.closed
        if not has_just_closed or self._asked.target:
            return ()
        kept = slice(guards.selection(self._asked).modes)
        lost = np.sum(found.losses[:, kept] / found.by_patch[:, kept].sum(axis=-1, keepdims=True), axis=0).max(axis=0)
        by_line = np.add.reduceat(lost, span_starts(lines)[:-1]) / self._allowed
        if self._is_galerkin:
            return tuple(np.flatnonzero(by_line < NEGLIGIBLE / len(lines)).tolist())
        return tuple(i for i, line in enumerate(lines) if by_line[i] < UNUSED and line.degree <= UNUSED_DEGREE)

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
