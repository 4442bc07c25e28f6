"""The search for the modes of a case."""

from dataclasses import replace
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.found import Spectrum
from parhodge.problems.eigen.spectrum import find_spectrum
from parhodge.problems.outcome import Outcome
from parhodge.problems.start import EarlierForms
from parhodge.results.model import ModeLabels
from parhodge.solvers.eigen.choice import Start, find_modes
from parhodge.solvers.eigen.coarse_start import coarse_start
from parhodge.solvers.eigen.options import with_requested_type
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.planning.plan import PlanRequest
from parhodge.solvers.tracking import Stopped, Tracker


class ModeSearch:
    """Finds the modes that it is called with. A later call starts from those of the one before."""

    def __init__(self, discrete: Discretisation, earlier: EarlierForms | None, tracker: Tracker) -> None:
        self._discrete = discrete
        self._tracker = tracker
        self._start = np.empty((0, discrete.space(discrete.case.problem.form).sizes[0]))
        if earlier is not None and not discrete.case.has_blocks:
            self._start = earlier.rows(discrete)

    def interrupted(self, stopped: Stopped) -> Outcome:
        """Collective. What a checkpoint keeps of a search that a signal has stopped."""
        discrete = self._discrete
        rows = self._start[:0] if discrete.case.has_blocks else stopped.state
        return Outcome(None, {"modes": Forms.from_rows(discrete, discrete.case.problem.form, rows)}, stopped=True)

    def __call__(self, wanted: Wanted) -> Spectrum:
        """Collective. It gives fewer modes if the mesh has no more."""
        discrete, start = self._discrete, self._start
        if discrete.case.has_blocks:
            return find_spectrum(discrete, wanted, self._tracker)
        pencil, request = discrete.pencil, PlanRequest.of(discrete.case)
        with discrete.phase("operators"):
            _ = pencil.stiffness, pencil.mass
        wanted = replace(wanted, modes=min(wanted.modes, pencil.nonzero_modes))
        begin = (
            (lambda _: Start(start)) if len(start) else partial(coarse_start, pencil, request, discrete.capabilities)
        )
        (values, vectors, residuals), proved = find_modes(
            pencil, wanted, with_requested_type(discrete.plan), begin, self._tracker
        )
        vectors = _with_fixed_phase(discrete, vectors)
        self._start = vectors.real if not np.any(values.imag) else start
        forms = {"modes": Forms.from_rows(discrete, pencil.k, vectors.real)}
        if np.any(values.imag):
            forms["modes_imag"] = Forms.from_rows(discrete, pencil.k, vectors.imag)
        return Spectrum(values, residuals, proved, forms, ModeLabels())


def _with_fixed_phase(discrete: Discretisation, vectors: Array) -> Array:
    """A simple mode then has the same sign on any number of ranks."""
    with Owner() as temporary:
        noise = discrete.pencil.space.vector(temporary)
        discrete.pencil.space.fill_random(noise, seed=0)
        products = discrete.comm.allreduce(vectors @ noise.array_r)
    return vectors * (products.conj() / np.abs(products))[:, None]
