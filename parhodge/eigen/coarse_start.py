"""The modes of a coarser mesh as the start of a large eigenproblem. They save about half of its iterations."""

from collections.abc import Sequence

import numpy as np

from parhodge.arrays import Array
from parhodge.eigen.choice import find_modes
from parhodge.eigen.lowest_modes import Wanted
from parhodge.errors import NotConvergedError
from parhodge.forms.complex import Complex
from parhodge.forms.distributed import Forms
from parhodge.forms.transfer import StoredForms, transfer
from parhodge.hodge import HODGE_OPERATORS, InnerSolve
from parhodge.parallel.layout import slices
from parhodge.parallel.watch import say
from parhodge.planning.counts import dimension
from parhodge.problems.discretisation import Discretisation
from parhodge.solvers.pencil import Pencil
from parhodge.solvers.tracking import Stopped, Tracker
from parhodge.splines import Axis

LARGE_PROBLEM = 40_000
COARSENING = 3
GUARD_MODES = 2
TOLERANCE = 1e-4


def coarse_start(discrete: Discretisation, wanted: Wanted) -> Array:
    """Collective. A row per mode, or none where a coarse solve would not pay."""
    problem, k, modes = discrete.case.problem, discrete.case.problem.form, wanted.modes + GUARD_MODES
    nothing = np.empty((0, discrete.space(k).sizes[0]))
    if discrete.checked.unknowns < LARGE_PROBLEM or wanted.target:
        return nothing
    axes = list(map(_thinned, discrete.axes, discrete.partition.span_cuts))
    if not 100 * modes < (unknowns := dimension(axes, k)) < discrete.checked.unknowns / 5:
        return nothing
    say(discrete.comm, f"starting from the modes of a mesh with {unknowns:,} unknowns")
    mesh = discrete.geometry, discrete.orientation, axes, discrete.quadrature
    with Complex(discrete.comm, *mesh, finer=discrete.partition) as coarse:
        upper, lower = (
            HODGE_OPERATORS["mass"](coarse, degree, coefficient, discrete.assembled, InnerSolve(0.0, 0))
            for degree, coefficient in ((k + 1, problem.gamma), (k, problem.beta))
        )
        none, tracker = (
            np.empty((0, coarse.space(k).sizes[0])),
            Tracker(coarse.comm, discrete.case.solver.max_iterations),
        )
        try:
            pairs = find_modes(Pencil(upper, lower), Wanted(modes, 0.0, TOLERANCE), "fast", none, tracker)
        except (NotConvergedError, Stopped):  # the main solve meets the same fault or signal, and reports it
            return nothing
        local = Forms.from_rows(coarse, k, pairs.vectors).local

    def read(number: int, box: Sequence[range]) -> Array:
        return local[(number, ..., *slices(box, coarse.partition.local_functions))]

    return transfer(discrete, StoredForms(axes, k, read), range(modes))


def _thinned(axis: Axis, span_cuts: Sequence[int]) -> Axis:
    """Every few breaks, with those between ranks and those of lower regularity. An axis of few spans stays."""
    multiplicity = np.diff(axis.first)
    rough = 1 + np.flatnonzero(multiplicity > multiplicity.min(initial=axis.degree))
    step = COARSENING if axis.spans >= 3 * COARSENING else 1
    kept = np.union1d(np.arange(0, axis.spans, step), [*span_cuts, *rough]).astype(int)
    return Axis(axis.degree, axis.breaks[kept], axis.degree - multiplicity[kept[1:-1] - 1], axis.natural)
