"""The eigenproblem  (-1)^(k+1) d *_gamma d u = tau *_beta u."""

from functools import partial
from typing import Any

import numpy as np

from parhodge.arrays import Array
from parhodge.derived.cavity import cavity_table
from parhodge.eigen.choice import Start, find_modes
from parhodge.eigen.coarse_start import coarse_start
from parhodge.eigen.options import with_requested_type
from parhodge.eigen.wanted import Wanted
from parhodge.forms.distributed import Forms
from parhodge.parallel.ownership import Owner
from parhodge.planning.methods import Request
from parhodge.problems.discretisation import Discretisation, Outcome
from parhodge.solvers.tracking import Stopped, Tracker
from parhodge.units import frequency_of


def solve_eigen(discrete: Discretisation, start: Array) -> Outcome:
    """Collective. `start` holds guesses of modes, a row each."""
    case, pencil, k = discrete.case, discrete.pencil, discrete.case.problem.form
    wanted = Wanted(**vars(case.problem.selection), tolerance=case.solver.tolerance)
    tracker = Tracker(discrete.comm, case.solver.max_iterations)
    with discrete.phase("operators"):
        _ = pencil.stiffness, pencil.mass
    try:
        with discrete.phase("solve"):
            begin = (
                (lambda _: Start(start))
                if len(start)
                else partial(coarse_start, pencil, Request.of(case), discrete.tools)
            )
            (values, vectors, residuals), proved = find_modes(
                pencil, wanted, with_requested_type(discrete.method), begin, tracker
            )
    except Stopped as stopped:
        return Outcome({}, {"modes": Forms.from_rows(discrete, k, stopped.state)}, stopped=True)

    for message in tracker.warnings:
        discrete.warn(message)
    vectors = _with_fixed_phase(discrete, vectors)
    forms = {"modes": Forms.from_rows(discrete, k, vectors.real)}
    if np.any(values.imag):
        forms["modes_imag"] = Forms.from_rows(discrete, k, vectors.imag)
    unphysical = (values.imag != 0) | (values.real <= 0)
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
    }
    if wanted.band is not None:
        summary["count_proved"] = proved
    if (metres := case.metres_per_unit) is not None:
        physical = np.where(unphysical, np.nan, values.real)
        summary["frequencies_hz"] = [None if np.isnan(f) else f for f in frequency_of(physical, metres).tolist()]
        if k == 1:
            with discrete.phase("cavity"):
                summary["cavity"] = cavity_table(discrete, forms["modes"], physical) if len(values) else []
    return Outcome(summary, forms, np.array(tracker.history))


def _with_fixed_phase(discrete: Discretisation, vectors: Array) -> Array:
    """A simple mode then has the same sign on any number of ranks."""
    with Owner() as temporary:
        noise = discrete.pencil.space.vector(temporary)
        discrete.pencil.space.fill_random(noise, seed=0)
        products = discrete.comm.allreduce(vectors @ noise.array_r)
    return vectors * (products.conj() / np.abs(products))[:, None]
