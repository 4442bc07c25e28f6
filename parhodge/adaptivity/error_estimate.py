"""How good one stage is."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, span_starts
from parhodge.adaptivity.estimates import ROUND_OFF, ROUND_OFF_PER_SPAN, SAFETY, estimated, within_clusters
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.indicators import indicators
from parhodge.adaptivity.oscillation import source_oscillation
from parhodge.adaptivity.shares import Shares, error_shares
from parhodge.adaptivity.stage import Earlier, Solved, only_modes
from parhodge.base.arrays import Array
from parhodge.case import Case
from parhodge.discrete.forms.carried import squared_distance
from parhodge.discrete.forms.revolved import Harmonics
from parhodge.problems.eigen.figure_errors import Evidence, figure_estimates
from parhodge.problems.eigen.guards import DOUBT, Guards, matches, roles
from parhodge.problems.eigen.peak_errors import Peaks, peak_errors
from parhodge.results.postprocess.space_fields import SpaceFields

UNUSED = 1e-3
"""As a share of the allowed error: what the modes may lose in a direction that they do not vary in."""
PEAKS_FROM = 1e-4
PEAK_ERROR = 0.012
"""With a request of PEAKS_FROM, peaks are refined to this estimate, so that they are within 2 %."""
PEAKS_FOLLOW = 1e-6
"""Below this request that estimate falls as the root of the request, as the error of any field does."""
NEARLY_MET = 20.0
"""Within this factor of the request, a mesh is chosen for the peak fields too. Before, they gain enough by the way."""
VANISHING = 0.02
"""A peak of E below this share of that of c B, or the other way round, may be nothing but error, as in a TE mode."""


class ErrorEstimate(NamedTuple):
    """Errors are relative and those of energies: of eigenvalues, or the square of that of a solution."""

    shares: Shares
    errors: Array
    allowed: Array
    wanted: Array
    """The places of the solutions that are reported."""
    reported: Array
    """Their errors."""
    least: Array
    """The parts into which each span must be cut, whatever the errors."""
    guards: Guards
    believed: bool
    """Whether a stage before has confirmed the errors, and nothing can have been missed."""
    figures: list[dict[str, Any]]
    """The errors of the cavity figures."""
    unused: tuple[int, ...] = ()
    """Lines that were refined only so that no mode could hide, and can now go back."""
    peaks: Array | None = None
    """For each peak field that the request covers, the spans' shares of the square of its error."""
    peak_goal: float = PEAK_ERROR

    @property
    def met(self) -> bool:
        return self.believed and bool(np.all(self.errors <= self.allowed))

    @property
    def shortfall(self) -> float:
        """The largest error, as a multiple of what is allowed."""
        return float(np.max(self.errors / self.allowed, initial=0))

    @property
    def peak_error(self) -> float:
        """The largest of those that the request covers."""
        return 0.0 if self.peaks is None else float(np.sqrt(self.peaks.sum(axis=1).max(initial=0)))

    @property
    def peaks_met(self) -> bool:
        return self.peak_error <= self.peak_goal

    def with_peaks(self) -> "ErrorEstimate":
        """For choosing the next mesh: each peak counts as one more solution."""
        if self.peaks is None:
            return self
        squares = self.peaks.sum(axis=1)
        return self._replace(
            shares=self.shares._replace(errors=np.vstack([self.shares.errors, self.peaks])),
            errors=np.append(self.errors, squares),
            allowed=np.append(self.allowed, np.full(len(squares), self.peak_goal**2)),
        )


def allowed_error(case: Case) -> float:
    accuracy = _request(case)
    return accuracy**2 if case.problem.kind != "eigen" else accuracy * (1 if case.metres_per_unit is None else 2)


def as_asked(case: Case, errors: Array) -> Array:
    """In the sense of problem.accuracy."""
    return np.sqrt(errors) if case.problem.kind != "eigen" else errors / (1 if case.metres_per_unit is None else 2)


def least_error(case: Case, lines: Sequence[AxisClass]) -> float:
    """What round-off leaves. It grows with the number of spans, and with the depth of a grading."""
    error = ROUND_OFF + ROUND_OFF_PER_SPAN * max(float(np.sum(1 / np.diff(line.breaks))) for line in lines)
    return error if case.problem.kind == "eigen" else (10 * error) ** 2


def deepest(lines: list[AxisClass]) -> float:
    return max(float(np.diff(line.breaks)[line.span_exponents.min(axis=1) < 1].max(initial=0)) for line in lines)


def judge(start: MeshPlanner, progress: StageHistory, solved: Solved, earlier: Earlier | None) -> ErrorEstimate:
    """Collective."""
    case, lines, summary = start.case, progress.lines, solved.outcome.summary
    found = indicators(solved.terms, start.classes, span_starts(lines))
    shares = error_shares(found, lines, case.problem.kind == "eigen", lagging=case.problem.hodge == "l2")
    least = np.full(len(shares.ratios), 2.0 if solved.unresolved else 1.0)
    if case.problem.kind == "eigen":
        judgement = _judge_modes(start, progress, solved, shares, least)
        if progress.guards.closed or not judgement.guards.closed or case.problem.selection.target:
            return judgement
        kept = slice(judgement.guards.selection(case.problem.selection).modes)
        lost = np.sum(found.losses[:, kept, -1] / found.energies[:, kept, None], axis=0).max(axis=0)
        flat = np.add.reduceat(lost, span_starts(lines)[:-1]) < UNUSED * allowed_error(case)
        return judgement._replace(unused=tuple(i for i, line in enumerate(lines) if flat[i] and line.degree <= 4))
    forms, norm = solved.terms[0].forms, float(found.energies.sum())
    shares.errors[0] += source_oscillation(case.problem, forms.complex, start.classes, span_starts(lines), norm)
    indicated = shares.errors.sum(axis=1)
    errors, confirmed = SAFETY * indicated, bool(progress.indicated)
    if confirmed and earlier is not None and norm > 0:
        change = squared_distance(forms, earlier(forms.complex)[0]) / norm
        errors = estimated(indicated, np.array(progress.indicated), np.array([change]))
    errors = np.maximum(errors, max(least_error(case, lines), summary["residuals"][0] ** 2))
    if "errors" in summary and norm > 0 and case.problem.source is None:
        errors = np.maximum(errors, summary["errors"]["hd"] ** 2 / norm)
    believed, allowed = confirmed and not solved.unresolved, np.array([allowed_error(case)])
    return ErrorEstimate(shares, errors, allowed, np.arange(1), errors, least, progress.guards, believed, [])


def _judge_modes(
    start: MeshPlanner, progress: StageHistory, solved: Solved, shares: Shares, least: Array
) -> ErrorEstimate:
    case, summary, asked = start.case, solved.outcome.summary, start.case.problem.selection
    values, indicated = np.array(summary["eigenvalues"]), shares.errors.sum(axis=1)
    before = matches(values, np.array(progress.values), from_bottom=not asked.target)
    errors, seen = SAFETY * indicated, before >= 0
    changes = np.abs(np.array(progress.values)[before[seen]] / values[seen] - 1)
    errors[seen] = estimated(indicated[seen], np.array(progress.indicated)[before[seen]], changes)
    errors = np.maximum(errors, np.maximum(least_error(case, progress.lines), 10 * np.square(summary["residuals"])))

    wanted, gaps = roles(asked, values)
    waves = start.parts_for_wave(progress.lines, max([*values[wanted], *(asked.band or [])]))
    guards = progress.guards.after(asked, values, errors, float(waves.max()))
    believed = guards.closed and bool(progress.stages) and bool(seen[wanted].all()) and not solved.unresolved

    figures, peaks = [], None
    far_off = errors[wanted].max(initial=0) >= NEARLY_MET * allowed_error(case)
    if summary.get("cavity") and not progress.stages and far_off:  # nothing to compare with, and nothing to plan for
        figures = [dict.fromkeys(summary["cavity"][i]) for i in wanted]
    elif summary.get("cavity") and len(wanted):
        energy_errors = shares.errors[wanted] * (errors / np.maximum(indicated, 1e-300))[wanted, None]
        found = peak_errors(start, _fields(solved, wanted), span_starts(progress.lines), energy_errors)
        graded = deepest(progress.lines) < 0.9 * progress.deepest
        doubts = summary.get("wall_loss_doubts", [None] * len(values))
        for place, i in enumerate(wanted):
            old = progress.figures[before[i]] if seen[i] else {}
            gain = indicated[i] / max(progress.indicated[before[i]], 1e-300) if seen[i] else 1.0
            evidence = Evidence(
                error=float(errors[i]),
                gain=float(gain),
                peak_errors=found.errors[:, place],
                peaks_at_corner=found.at_corner[:, place],
                graded=graded,
                wall_loss_doubt=doubts[i],
                wall_loss_recovered=case.body is not None and case.problem.hodge == "mass",
            )
            figures.append(figure_estimates(summary["cavity"][i], old, evidence))
        peaks = _peaks_to_resolve(case, found, values[wanted])
    allowed = np.maximum(allowed_error(case), gaps / DOUBT)
    reported = within_clusters(values, errors)[wanted]
    least = least if guards.closed else np.maximum(least, waves)
    judgement = ErrorEstimate(shares, errors, allowed, wanted, reported, least, guards, believed, figures)
    return judgement._replace(peaks=peaks, peak_goal=PEAK_ERROR * min(_request(case) / PEAKS_FOLLOW, 1) ** 0.5)


def _fields(solved: Solved, places: Array) -> SpaceFields:
    outcome = only_modes(solved.outcome, places)
    return SpaceFields(outcome.forms, Harmonics.of(outcome.summary))


def _request(case: Case) -> float:
    assert case.problem.accuracy is not None
    return case.problem.accuracy


def _peaks_to_resolve(case: Case, peaks: Peaks, eigenvalues: Array) -> Array | None:
    """The shares of the peaks that the request covers, with a row for each."""
    if _request(case) > PEAKS_FROM:
        return None
    strengths = peaks.strengths / [np.ones(len(eigenvalues)), np.sqrt(eigenvalues)]
    vanishing = strengths <= VANISHING * strengths.max(axis=0)
    return peaks.shares[~peaks.at_corner & ~vanishing]
