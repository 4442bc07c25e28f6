"""Whether data needs another mesh, in words for a warning. Everything is collective."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.base.diagnostics import Code, Diagnostic, Point, as_point
from parhodge.base.formulas import Coefficient, Formula
from parhodge.discrete.data_checks.cells import TINY, Cells, size_class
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
SCORES_PER_OCTAVE = 8
"""Scores are compared on this scale, so that symmetric places, which differ by round-off, tie."""
PLACE_DIGITS = 3
"""A place is given to this many digits of its cell's size."""
PLACE_ROUND_OFF = 1e-9
"""For that, a cell counts as at least this share of its coordinates."""


class _Place(NamedTuple):
    point: Point
    words: str


def place_words(point: Sequence[float] | Array, parameters: Array, patch: int, patches: int) -> str:
    """How a warning names a place. The patch is named only in a domain of several."""
    within = f" of patch {patch + 1}" if patches > 1 else ""
    return f"near the point {format_point(point)}, at parameters {format_point(parameters)}{within}"


def lost_square(finding: Finding) -> Array:
    """The integrals of the square of the misfit, and of the square of the data."""
    fit = finding.spline_fit
    volume = finding.spans.looks.volume
    doubtful = finding.region.total(np.array([volume @ fit.lost, volume @ fit.square]))
    return doubtful + [0, finding.spans.cleared.square]


def load_verdict(key: str, findings: Sequence[Finding | None], when: Sequence[str] = ()) -> Diagnostic | None:
    """The warning that a load has a feature too small for the mesh, or None.

    `findings` are of parts of one load, or of one load at the instants that `when` names.
    """
    found = [(finding, when[i] if when else "") for i, finding in enumerate(findings) if finding is not None]
    squares = np.array([lost_square(finding) for finding, _ in found]).reshape(-1, 2)
    for finding, time in found:
        if doubt := unsettled(key, finding, time):
            return doubt
    if not squares[:, 0].sum() > LOAD_LOST * squares[:, 1].sum():
        return None
    finding, time = found[_largest(squares[:, 0])]
    fit = finding.spline_fit
    place = _worst(finding, fit.lost * finding.spans.looks.volume, fit.misfit())
    cause = (
        f"has a feature too small for the knot spans {place.words}{time}. It is integrated finely, but the field "
        f"within a few spans of it is inaccurate: {_refine(finding)}"
    )
    return Diagnostic(Code.SMALL_FEATURE, key, cause, points=(place.point,), key_is_subject=True)


def field_verdict(key: str, finding: Finding | None) -> Diagnostic | None:
    """The warning that the splines cannot represent a field, such as an initial or an essential value, or None."""
    if finding is None:
        return None
    lost, whole = lost_square(finding)
    misfit = finding.spline_fit.misfit()
    looks = finding.leaves.looks
    own_peak = looks.peak.max(initial=finding.spans.cleared.peak)
    maxima = (misfit.peak.max(initial=0), own_peak, looks.rough.max(initial=0))
    worst, peak, rough = np.max(finding.region.gather(maxima), axis=0)
    misses_peak = worst > FIELD_PEAK * peak and rough < np.inf  # at a singular point the peak means nothing
    if not (lost > FIELD_LOST * whole or misses_peak):
        return unsettled(key, finding)
    place = _worst(finding, finding.spline_fit.lost * finding.spans.looks.volume, misfit)
    cause = (
        f"jumps or changes too fast for the splines to represent it, inside a knot span {place.words}. "
        f"Make it smoother, or {_refine(finding)}"
    )
    return Diagnostic(Code.FAST_FIELD, key, cause, points=(place.point,), key_is_subject=True)


def coefficient_verdict(survey: DataSurvey, coefficient: Coefficient, patches: Array | None) -> Diagnostic | None:
    """The warning that the quadrature points can miss a coefficient's detail in some patches, or None.

    Each entry is judged, and its reciprocal too: a film that insulates matters as much as one that conducts.
    """
    entries = coefficient.formulas or ()
    diagonal = entries[:: int(len(entries) ** 0.5) + 1]
    for entry in dict.fromkeys(entries):
        if not entry.slots:
            continue
        positive = entry in diagonal and not coefficient.may_vanish
        for formula in (entry, 1 / entry) if positive else (entry,):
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
        overall = (size + spans.cleared.size) / (volume + spans.cleared.volume)
    allowed_peak = JUMP_PEAK if formula.may_jump else COEFFICIENT_PEAK
    excess = np.maximum(misfit.peak / allowed_peak, misfit.mean / COEFFICIENT_MEAN)
    excess /= np.maximum(fit.size, max(overall, TINY))
    if not max(finding.region.gather(excess.max(initial=0))) > 1:
        return unsettled(coefficient.key, finding)
    lowest, point = min(finding.region.gather(fit.lowest), key=lambda pair: pair[0])
    if lowest <= 0:
        coefficient([np.array([x]) for x in point])  # raises its own error, if it may not have that value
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
    """The warning that a search ran out of budget with much still in doubt, or None."""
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
    key = "mesh.breaks" if len(finding.mesh.axes) == 1 else "mesh.size"
    return f"refine the mesh there with {key} or mesh.elements"


def _level(scores: Array) -> Array:
    return size_class(np.nan_to_num(scores), SCORES_PER_OCTAVE)


def _largest(scores: Array) -> int:
    return int(_level(scores).argmax())


def _worst(finding: Finding, scores: Array, misfit: Misfit) -> _Place:
    return _place(finding, finding.spans.cells, scores, misfit.centre)


def _place(finding: Finding, cells: Cells, scores: Array, shares: Array) -> _Place:
    """Of the cell with the highest score on any rank."""
    table = np.column_stack([-_level(scores), cells.patch, cells.low, cells.high, shares])
    own_best = table[np.lexsort(table.T[::-1])[:1]].tolist()
    best = min(row for rows in finding.region.gather(own_best) for row in rows)
    patches = finding.mesh.domain.patches
    patch = int(best[1])
    low, high, share = np.reshape(best[2:], (3, -1))
    parameters = np.round(low + (high - low) * share, 9)
    x = patches.dense_at(np.full(3, patch), np.array([parameters, low, high]))[0]
    point, first_corner, last_corner = x
    extent = max(np.abs(last_corner - first_corner).max(), PLACE_ROUND_OFF * np.abs(x).max(), TINY)
    point = _rounded(point, extent) + 0.0  # which turns -0 into 0
    parameters = _rounded(parameters, max((high - low).max(), PLACE_ROUND_OFF))
    return _Place(as_point(point), place_words(point, parameters, patch, len(patches)))


def _rounded(values: Array, extent: float) -> Array:
    return np.round(values, PLACE_DIGITS - int(np.log10(extent)))
