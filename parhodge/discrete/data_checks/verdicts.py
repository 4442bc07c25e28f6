"""Whether data needs another mesh, in words for a warning. Everything is collective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, Point, as_point
from parhodge.base.formulas import Coefficient, Formula
from parhodge.discrete.data_checks.cells import Cells
from parhodge.discrete.data_checks.fit import Misfit
from parhodge.discrete.data_checks.survey import DataSurvey, Finding

LOAD_LOST = 0.125
"""The share of a load's square that the mesh may lose: the solution is far smoother than its load."""
FIELD_LOST = 0.01
FIELD_PEAK = 0.25
"""The same for a field that the splines must represent, and its largest misfit as a share of its peak."""
COEFFICIENT_PEAK = 0.15
JUMP_PEAK = 0.01
COEFFICIENT_MEAN = 0.05
"""A coefficient's largest misfit if it is continuous, and if not, and its mean misfit, as shares of its mean."""
IN_DOUBT = 0.1
"""The share of the integral that may stay in doubt when the budget has run out."""


class _Place(NamedTuple):
    point: Point
    words: str


def lost_square(finding: Finding) -> Array:
    """The integrals of the square of the misfit, and of the square of the data."""
    fit = finding.spline_fit
    volume = finding.spans.looks.volume
    return finding.region.total(np.array([volume @ fit.lost, volume @ fit.square])) + [0, finding.spans.sums[2]]


def load_verdict(key: str, findings: Sequence[Finding | None], when: Sequence[str] = ()) -> Diagnostic | None:
    """`findings` are of parts of one load, or of one load at the instants that `when` names."""
    found = [(finding, when[i] if when else "") for i, finding in enumerate(findings) if finding is not None]
    squares = np.array([lost_square(finding) for finding, _ in found]).reshape(-1, 2)
    doubts = (unsettled(key, finding, time) for finding, time in found)
    if (doubt := next(filter(None, doubts), None)) or not squares[:, 0].sum() > LOAD_LOST * squares[:, 1].sum():
        return doubt
    finding, time = found[_largest(squares[:, 0])]
    fit = finding.spline_fit
    place = _worst(finding, fit.lost * finding.spans.looks.volume, fit.misfit())
    cause = (
        f"has a feature too small for the knot spans {place.words}{time}. It is integrated finely, but the field "
        f"within a few spans of it is inaccurate: {_refine(finding)}"
    )
    return Diagnostic(Code.SMALL_FEATURE, key, cause, points=(place.point,), key_is_subject=True)


def field_verdict(key: str, finding: Finding | None) -> Diagnostic | None:
    if finding is None:
        return None
    (lost, whole) = lost_square(finding)
    misfit = finding.spline_fit.misfit()
    looks = finding.leaves.looks
    maxima = misfit.peak.max(initial=0), looks.peak.max(initial=finding.spans.sums[3]), looks.rough.max(initial=0)
    worst, peak, rough = np.max(finding.region.gather(maxima), axis=0)
    # At a singular point the peak means nothing.
    if not (lost > FIELD_LOST * whole or (worst > FIELD_PEAK * peak and rough < np.inf)):
        return unsettled(key, finding)
    place = _worst(finding, finding.spline_fit.lost * finding.spans.looks.volume, misfit)
    cause = (
        f"jumps or changes too fast for the splines to represent it, inside a knot span {place.words}. "
        f"Make it smoother, or {_refine(finding)}"
    )
    return Diagnostic(Code.FAST_FIELD, key, cause, points=(place.point,), key_is_subject=True)


def coefficient_verdict(survey: DataSurvey, coefficient: Coefficient, patches: Array | None) -> Diagnostic | None:
    """Each entry is judged, and its reciprocal too: a film that insulates matters as much as one that conducts."""
    entries = coefficient.formulas or ()
    diagonal = entries[:: int(len(entries) ** 0.5) + 1]
    for entry in dict.fromkeys(entries):
        positive = entry in diagonal and not coefficient.may_vanish
        for formula in (entry, 1 / entry)[: 1 + positive] if entry.slots else ():
            if (finding := survey.find((formula,), patches)) is None:
                break
            if verdict := _entry_verdict(coefficient, formula, finding, positive):
                return verdict
    return None


def _entry_verdict(coefficient: Coefficient, formula: Formula, finding: Finding, positive: bool) -> Diagnostic | None:
    spans = finding.spans
    fit = finding.fit(finding.mesh.degrees[spans.cells.patch] + 1)
    misfit = fit.misfit()
    overall = 0.0
    if not positive:  # in the tail of a profile that falls to zero, a large relative misfit does no harm
        volume, size = finding.region.total(np.array([spans.looks.volume.sum(), spans.looks.volume @ fit.size]))
        overall = (size + spans.sums[1]) / (volume + spans.sums[0])
    excess = np.maximum(
        misfit.peak / (JUMP_PEAK if formula.may_jump else COEFFICIENT_PEAK), misfit.mean / COEFFICIENT_MEAN
    )
    excess /= np.maximum(fit.size, max(overall, 1e-300))
    if not max(finding.region.gather(excess.max(initial=0))) > 1:
        return unsettled(coefficient.key, finding)
    if (lowest := min(finding.region.gather(fit.lowest), key=lambda pair: pair[0]))[0] <= 0:
        coefficient([np.array([x]) for x in lowest[1]])
    if formula.may_jump:
        code = Code.THIN_LAYER
        what = "jumps, or has a thin layer or a small inclusion,"
        remedy = "give it patches of its own"
    else:
        code = Code.FAST_COEFFICIENT
        what = "changes too fast for the mesh"
        remedy = _refine(finding)
    place = _worst(finding, excess, misfit)
    cause = (
        f"{what} inside a knot span {place.words}. The quadrature points can miss that, and the result can be far "
        f"off: let its sides follow parametric lines and list them in mesh.interfaces, or {remedy}"
    )
    return Diagnostic(code, coefficient.key, cause, points=(place.point,), key_is_subject=True)


def unsettled(key: str, finding: Finding, when: str = "") -> Diagnostic | None:
    if not finding.doubt > IN_DOUBT:
        return None
    cells, _, doubt = finding.leaves
    place = _place(finding, cells, doubt, np.full(cells.low.shape, 0.5))
    cause = (
        f"has more fine detail than the search for it can follow, most of all {place.words}{when}. The budget of "
        "cells ran out, so its integrals may be far off: widen the detail, let it follow parametric lines, or "
        f"{_refine(finding)}"
    )
    return Diagnostic(Code.SEARCH_EXHAUSTED, key, cause, points=(place.point,), key_is_subject=True)


def _refine(finding: Finding) -> str:
    return (
        f"refine the mesh there with {'mesh.breaks' if len(finding.mesh.axes) == 1 else 'mesh.size'} or mesh.elements"
    )


def _level(scores: Array) -> Array:
    """Scores that differ by round-off, as those of symmetric places do, are equal."""
    return np.floor(8 * np.log2(np.clip(np.nan_to_num(scores), 1e-300, 1e300)) + 0.3819)


def _largest(scores: Array) -> int:
    return int(_level(scores).argmax())


def _worst(finding: Finding, scores: Array, misfit: Misfit) -> _Place:
    return _place(finding, finding.spans.cells, scores, misfit.centre)


def _place(finding: Finding, cells: Cells, scores: Array, shares: Array) -> _Place:
    """Of the cell with the highest score on any rank."""
    table = np.column_stack([-_level(scores), cells.patch, cells.low, cells.high, shares])
    best = min(row for rows in finding.region.gather(table[np.lexsort(table.T[::-1])[:1]].tolist()) for row in rows)
    patches = finding.mesh.domain.patches
    patch = int(best[1])
    (low, high, share) = np.reshape(best[2:], (3, -1))
    parameters = np.round(low + (high - low) * share, 9)
    x = patches.dense_at(np.full(3, patch), np.array([parameters, low, high]))[0]
    digits = 3 - int(np.log10(max(np.abs(x[2] - x[1]).max(), 1e-9 * np.abs(x).max(), 1e-300)))
    parameters = np.round(parameters, 3 - int(np.log10(max((high - low).max(), 1e-9))))
    within = f" of patch {patch + 1}" if len(patches) > 1 else ""
    point = np.round(x[0], digits) + 0.0
    words = f"near the point {format_point(point)}, at parameters {format_point(parameters)}{within}"
    return _Place(as_point(point), words)
