"""The errors of a stage's cavity figures, and the peak fields that the next stage should resolve."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import USUAL_DEGREE, AxisClass, span_starts
from parhodge.adaptivity.error_estimate import ErrorEstimate, PeakErrors
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.next_mesh import NEARLY_MET, SMALL_MESH
from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.problems.eigen.figure_errors import Evidence, figure_estimates
from parhodge.problems.eigen.peak_errors import Peaks, axis_looseness, peak_errors
from parhodge.results.model import CavityFigures, EigenResult, FigureErrors
from parhodge.results.postprocess.space_fields import SpaceFields

PEAKS_FROM = 1e-4
PEAK_ERROR = 0.012
"""With a request of PEAKS_FROM, peaks are refined to this estimate, so that they are within 2 %."""
ROUGH_PEAK = PEAK_ERROR
"""A run that ends with a larger estimate of a peak warns of it."""
PEAKS_FOLLOW = 1e-6
"""Below this request that estimate falls as the root of the request, as the error of any field does."""
VANISHING = 0.02
"""A peak of E below this share of that of c B, or the other way round, may be nothing but error, as in a TE mode."""
FOR_THE_FIGURES = 5.0
"""A figure's error is about the root of a frequency's. Where unknowns are cheap, a cavity aims so many times lower."""
DEEPER = 0.9
"""A stage went deeper into the corners if their longest span shrank to this share."""


class ModeErrors(NamedTuple):
    """What is known of each eigenvalue of a stage."""

    errors: Array
    of_geometry: Array
    """The part of each that comes from approximating a CAD model's surfaces."""
    field_shares: Array
    """The spans' parts of the error of each mode's field, squared."""
    gains: Array
    """The share of the error that outlasted this stage."""
    before: Array
    """The mode's place at the stage before, or -1."""


class CavityVerdict(NamedTuple):
    """The errors of the wanted modes' figures, and of those peaks that the request covers."""

    figure_errors: list[FigureErrors] | None
    """None unless the modes are those of a cavity."""
    peaks: PeakErrors | None = None


class CavityJudge:
    """Compares the figures of each stage with those of the one before."""

    def __init__(self, planner: MeshPlanner, allowed: float) -> None:
        """`allowed` is the error that the request allows an eigenvalue."""
        self._planner = planner
        self._allowed = allowed
        self._figures: list[CavityFigures] = []
        """Of the last stage, guards included."""
        self._corner_span = 1.0
        """Its longest span at a strong singularity."""
        self._has_sharp_metal = bool(np.any(planner.corners.sharp & planner.corners.on_metal))
        """Whether a peak on the walls may have no bound."""

    def probes_corners(self, lines: Sequence[AxisClass]) -> bool:
        """Whether the next stage should grade the sharp metal deeper, only to show if a peak field grows there."""
        return self._has_sharp_metal and self._is_cheap(lines)

    def aims_lower(self, lines: Sequence[AxisClass]) -> float:
        """How many times below the request the next stage should aim, for the figures' sake."""
        if self._figures and self._is_cheap(lines):
            return FOR_THE_FIGURES
        return 1.0

    def _is_cheap(self, lines: Sequence[AxisClass]) -> bool:
        return self._planner.case.domain.dimension < 3 or self._planner.functions(lines) < SMALL_MESH

    def judge(
        self, result: EigenResult, wanted: Array, fields: SpaceFields, modes: ModeErrors, history: StageHistory
    ) -> CavityVerdict:
        """Collective. `result` and `modes` include the guards, and `fields` holds only the `wanted` modes."""
        cavity = result.cavity
        if cavity is None:
            return CavityVerdict(None)
        figures_before = self._figures
        corner_span = _corner_span(history.lines)
        went_deeper = corner_span < DEEPER * self._corner_span
        self._figures = cavity.modes
        self._corner_span = corner_span
        is_far_off = modes.errors[wanted].max(initial=0) >= NEARLY_MET * self._allowed
        is_far_off |= max(line.degree for line in history.lines) < USUAL_DEGREE
        is_of_no_use = is_far_off and not history.stages  # nothing to compare with, and nothing to plan for
        if is_of_no_use or not len(wanted):
            return CavityVerdict([dict.fromkeys(cavity.modes[mode].listed) for mode in wanted])

        peaks = peak_errors(self._planner, fields, span_starts(history.lines), modes.field_shares[wanted])
        case = self._planner.case
        figure_errors = []
        for place, mode in enumerate(wanted):
            evidence = Evidence(
                error=float(modes.errors[mode]),
                field_error=float(np.sqrt(modes.field_shares[mode].sum() + modes.of_geometry[mode])),
                gain=float(modes.gains[mode]),
                peak_errors=peaks.errors[:, place],
                peaks_at_corner=peaks.at_corner[:, place],
                graded=went_deeper,
                wall_loss_doubt=cavity.loss_doubts[mode] if cavity.loss_doubts else None,
                wall_loss_recovered=case.body is not None and case.problem.hodge == "mass",
                axis_looseness=axis_looseness(self._planner),
            )
            before = figures_before[modes.before[mode]] if modes.before[mode] >= 0 else None
            figure_errors.append(figure_estimates(cavity.modes[mode], before, evidence))
        return CavityVerdict(figure_errors, self._peaks_to_resolve(peaks, result.eigenvalues.real[wanted]))

    def _peaks_to_resolve(self, peaks: Peaks, eigenvalues: Array) -> PeakErrors | None:
        if self._planner.accuracy > PEAKS_FROM:
            return None
        strengths = peaks.strengths / [np.ones(len(eigenvalues)), np.sqrt(eigenvalues)]
        vanishing = strengths <= VANISHING * strengths.max(axis=0)
        goal = PEAK_ERROR * min(self._planner.accuracy / PEAKS_FOLLOW, 1) ** 0.5
        return PeakErrors(peaks.shares[~peaks.at_corner & ~vanishing], goal)

    def state(self) -> dict[str, Any]:
        """What is remembered of the last stage, in values that JSON can hold."""
        return {"figures": [figures.entries() for figures in self._figures], "deepest": self._corner_span}

    def restore(self, state: dict[str, Any]) -> None:
        """Take a checkpoint's state up again."""
        self._figures = [CavityFigures.from_entries(entries) for entries in state["figures"]]
        self._corner_span = state["deepest"]


def rough_peak_warning(estimate: ErrorEstimate) -> Diagnostic | None:
    """A warning for a stage that meets the request, but whose peak fields are less sure than the manual promises."""
    if not estimate.met or estimate.peaks is None or estimate.peaks.worst <= ROUGH_PEAK:
        return None
    cause = (
        "the frequencies meet it, but a peak field is not known to be within 2 %; see its estimate. "
        "It may lie at a sharp point, where it has no bound"
    )
    return Diagnostic(Code.ROUGH_PEAK, "problem.accuracy", cause)


def _corner_span(lines: Sequence[AxisClass]) -> float:
    """The longest span at a strong singularity."""
    return max(float(np.diff(line.breaks)[line.span_exponents.min(axis=1) < 1].max(initial=0)) for line in lines)
