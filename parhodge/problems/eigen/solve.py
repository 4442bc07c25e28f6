"""The eigenproblem  (-1)^(k+1) d *_gamma d u = tau *_beta u."""

from dataclasses import replace
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.units import frequency_of
from parhodge.case import Case
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.band_margin import with_margin, without_margin
from parhodge.problems.eigen.cavity_modes import mixing_warning, turned_by_losses, with_whole_clusters
from parhodge.problems.eigen.checks import chooses_mesh
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.search import ModeSearch
from parhodge.problems.outcome import Outcome
from parhodge.problems.start import EarlierForms
from parhodge.results.model import CavityResult, EigenResult, ModeLabels
from parhodge.results.postprocess.cavity import cavity_figures
from parhodge.results.postprocess.labels import mode_labels
from parhodge.results.postprocess.loss_doubts import loss_doubts
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.tracking import Stopped, Tracker

FLOQUET_IMAGINARY = 0.01
"""Between Floquet walls `local` is not Hermitian, so a true mode may have this share of an imaginary part."""


def solve_eigen(discrete: Discretisation, earlier: EarlierForms | None) -> Outcome:
    """Collective. Find the wanted modes, starting from any `earlier` ones, and compute their figures."""
    case = discrete.case
    wanted = with_margin(discrete, Wanted.of(case.problem.selection, case.solver.tolerance))
    tracker = Tracker(discrete.comm, case.solver.max_iterations)
    is_cavity = case.metres_per_unit is not None and case.problem.form == 1
    needs_clusters = is_cavity or bool(case.problem.sensitivities)
    with discrete.phase("set-up"):
        search = ModeSearch(discrete, earlier, tracker)
    try:
        with discrete.phase("solve"):
            found = with_whole_clusters(case, wanted, search) if needs_clusters else search(wanted)
    except Stopped as stopped:
        return search.interrupted(stopped)
    del search  # it holds a copy of the modes

    finish = None
    if case.problem.sensitivities or (is_cavity and case.boundary.phases):
        from parhodge.problems.eigen.sensitivities import with_slopes  # most runs need not import it

        finish = partial(with_slopes, discrete, found, _physical(case, found.values))
    if needs_clusters and not is_cavity:
        found = found.take(np.sort(wanted.select(found.values)))
    if is_cavity:
        with discrete.phase("cavity"):
            found = turned_by_losses(discrete, found, _physical(case, found.values), wanted)
            has_no_judge = not chooses_mesh(case)
            if has_no_judge and (warning := mixing_warning(case, found, _physical(case, found.values))):
                discrete.warn(warning)
    found = _without_idle_imaginary_parts(case, without_margin(discrete, found))
    for diagnostic in (*dict.fromkeys(tracker.diagnostics), *_doubts(case, found)):
        discrete.warn(diagnostic)

    physical = _physical(case, found.values)
    labels, cavity = found.labels, None
    if is_cavity:
        with discrete.phase("cavity"):
            labels, cavity = cavity_result(discrete, found, physical)
    result = EigenResult(
        iterations=len(tracker.history),
        eigenvalues=found.values.astype(complex),
        residuals=found.residuals,
        labels=labels,
        floquet=found.floquet,
        count_proved=None if wanted.band is None else found.proved,
        frequencies_hz=None if case.metres_per_unit is None else frequency_of(physical, case.metres_per_unit),
        cavity=cavity,
    )
    return Outcome(result, found.forms, np.array(tracker.history), finish=finish, algebraic_errors=found.errors)


def _physical(case: Case, values: Array) -> Array:
    """The eigenvalues, with NaN for those that are complex or not positive."""
    allowed = FLOQUET_IMAGINARY * values.real if case.boundary.phases else 0.0
    return np.where((np.abs(values.imag) > allowed) | (values.real <= 0), np.nan, values.real)


def _without_idle_imaginary_parts(case: Case, found: Spectrum) -> Spectrum:
    """Drop the imaginary parts of the forms if only a mode beyond the wanted ones was complex."""
    if case.boundary.phases or np.any(found.values.imag):
        return found
    real_parts = {name: forms for name, forms in found.forms.items() if not name.startswith("modes_imag")}
    return found._replace(forms=real_parts)


def _doubts(case: Case, found: Spectrum) -> list[Diagnostic]:
    doubts = []
    unphysical = np.isnan(_physical(case, found.values))
    if unphysical.any():
        cause = (
            f"the local operator gives {unphysical.sum()} modes a complex or negative eigenvalue, the first "
            f"{found.values[unphysical][0]:.6g}. They are not physical: refine the mesh, or use mass or l2"
        )
        doubts.append(Diagnostic(Code.FALSE_MODE, "problem.hodge", cause))
    if found.residuals.max(initial=0) > case.solver.tolerance:
        cause = f"round-off limits the relative residuals to {found.residuals.max():.1e}"
        doubts.append(Diagnostic(Code.ROUND_OFF_RESIDUAL, "solver.tolerance", cause))
    return doubts


def cavity_result(discrete: Discretisation, found: Spectrum, physical: Array) -> tuple[ModeLabels, CavityResult]:
    """Collective. The modes' figures, and their labels, which a body of revolution in 3D gets only here."""
    case = discrete.case
    fields = found.fields()
    labels = found.labels
    if case.centre and not case.body and fields.count:
        labels = mode_labels(case, fields, physical)
    cavity = cavity_figures(case, fields, physical, labels)
    doubts, warnings = loss_doubts(case, fields, physical)
    for warning in warnings:
        discrete.warn(warning)
    return labels, replace(cavity, loss_doubts=doubts if any(doubts) else None)
