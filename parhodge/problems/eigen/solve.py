"""The eigenproblem  (-1)^(k+1) d *_gamma d u = tau *_beta u."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.units import frequency_of
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.revolved import Harmonics
from parhodge.problems.discretisation import Discretisation, Outcome
from parhodge.problems.eigen.band_margin import with_margin, without_margin
from parhodge.problems.eigen.cavity_modes import mixing_warning, turned_by_losses, with_whole_clusters
from parhodge.problems.eigen.spectrum import Spectrum, find_spectrum
from parhodge.results.postprocess.cavity import cavity_figures
from parhodge.results.postprocess.loss_doubts import loss_doubts
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.solvers.eigen.choice import Start, find_modes
from parhodge.solvers.eigen.coarse_start import coarse_start
from parhodge.solvers.eigen.options import with_requested_type
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.planning.plan import PlanRequest
from parhodge.solvers.tracking import Stopped, Tracker


def solve_eigen(discrete: Discretisation, start: Array) -> Outcome:
    """Collective. `start` holds guesses of modes, a row each."""
    case, k = discrete.case, discrete.case.problem.form
    wanted = with_margin(discrete, Wanted(**vars(case.problem.selection), tolerance=case.solver.tolerance))
    tracker = Tracker(discrete.comm, case.solver.max_iterations)
    is_cavity = case.metres_per_unit is not None and k == 1
    search = _Search(discrete, start, tracker)
    try:
        with discrete.phase("solve"):
            found = with_whole_clusters(case, wanted, search) if is_cavity else search(wanted)
    except Stopped as stopped:
        rows = start[:0] if case.has_blocks else stopped.state
        return Outcome({}, {"modes": Forms.from_rows(discrete, k, rows)}, stopped=True)

    del search  # it holds a copy of the modes
    if is_cavity:
        with discrete.phase("cavity"):
            found = turned_by_losses(discrete, found, _physical(case, found.values), wanted)
            if warning := mixing_warning(case, found, _physical(case, found.values)):
                discrete.warn(warning)
    values, residuals, proved, forms, labels = without_margin(discrete, found)
    if not case.boundary.phases and not np.any(values.imag):  # only a mode beyond the wanted ones was complex
        forms = {name: block for name, block in forms.items() if not name.startswith("modes_imag")}
    for message in dict.fromkeys(tracker.warnings):
        discrete.warn(message)
    physical = _physical(case, values)
    unphysical = np.isnan(physical)
    if unphysical.any():
        discrete.warn(
            f"problem.hodge: the local operator gives {unphysical.sum()} modes a complex or negative eigenvalue, "
            f"the first {values[unphysical][0]:.6g}. They are not physical: refine the mesh, or use mass or l2"
        )
    if residuals.max(initial=0) > wanted.tolerance:
        discrete.warn(f"solver.tolerance: round-off limits the relative residuals to {residuals.max():.1e}")
    summary: dict[str, Any] = {
        "iterations": len(tracker.history),
        "eigenvalues": values.real.tolist(),
        "eigenvalues_imag": values.imag.tolist(),
        "residuals": residuals.tolist(),
        **labels,
    }
    if wanted.band is not None:
        summary["count_proved"] = proved
    if (metres := case.metres_per_unit) is not None:
        summary["frequencies_hz"] = [None if np.isnan(f) else f for f in frequency_of(physical, metres).tolist()]
    if is_cavity:
        with discrete.phase("cavity"):
            summary |= _cavity_summary(discrete, SpaceFields(forms, Harmonics.of(summary)), physical, summary)
    return Outcome(summary, forms, np.array(tracker.history))


def _physical(case: Case, values: Array) -> Array:
    """The eigenvalues, with NaN for those that are complex or not positive."""
    # Between Floquet walls `local` is not Hermitian, and the imaginary parts are of the size of its error.
    allowed = 0.01 * values.real if case.boundary.phases else 0.0
    return np.where((np.abs(values.imag) > allowed) | (values.real <= 0), np.nan, values.real)


def _cavity_summary(
    discrete: Discretisation, fields: SpaceFields, eigenvalues: Array, summary: dict[str, Any]
) -> dict[str, Any]:
    figures = cavity_figures(discrete.case, fields, eigenvalues, summary)
    doubts, warnings = loss_doubts(discrete.case, fields, eigenvalues)
    for message in warnings:
        discrete.warn(message)
    return figures | {"wall_loss_doubts": doubts} if any(doubts) else figures


class _Search:
    """Finds the modes that it is called with. A later call starts from those of the one before."""

    def __init__(self, discrete: Discretisation, start: Array, tracker: Tracker) -> None:
        self._discrete = discrete
        self._start = start
        self._tracker = tracker

    def __call__(self, wanted: Wanted) -> Spectrum:
        """Collective. It gives fewer modes if the mesh has no more."""
        discrete, start = self._discrete, self._start
        if discrete.case.has_blocks:
            return find_spectrum(discrete, wanted, self._tracker)
        pencil, request = discrete.pencil, PlanRequest.of(discrete.case)
        with discrete.phase("operators"):
            _ = pencil.stiffness, pencil.mass
        wanted = replace(wanted, modes=min(wanted.modes, pencil.nonzero_modes))
        begin = (lambda _: Start(start)) if len(start) else partial(coarse_start, pencil, request, discrete.tools)
        (values, vectors, residuals), proved = find_modes(
            pencil, wanted, with_requested_type(discrete.method), begin, self._tracker
        )
        vectors = _with_fixed_phase(discrete, vectors)
        self._start = vectors.real if not np.any(values.imag) else start
        forms = {"modes": Forms.from_rows(discrete, pencil.k, vectors.real)}
        if np.any(values.imag):
            forms["modes_imag"] = Forms.from_rows(discrete, pencil.k, vectors.imag)
        return Spectrum(values, residuals, proved, forms, {})


def _with_fixed_phase(discrete: Discretisation, vectors: Array) -> Array:
    """A simple mode then has the same sign on any number of ranks."""
    with Owner() as temporary:
        noise = discrete.pencil.space.vector(temporary)
        discrete.pencil.space.fill_random(noise, seed=0)
        products = discrete.comm.allreduce(vectors @ noise.array_r)
    return vectors * (products.conj() / np.abs(products))[:, None]
