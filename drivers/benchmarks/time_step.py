"""Leapfrog against Galerkin's, whose mass solve is as loose as its error allows. Wavy cube, a = 0.2, one rank."""

from math import ceil
from typing import NamedTuple

import numpy as np

from drivers.benchmarks.running import seconds_of, wavy_cube
from drivers.pages import markdown
from parhodge.base.parallel.krylov import checked_solve
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.shells import shell_like
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.loads import moments
from parhodge.discrete.forms.mass_inverse import mass_solver
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.transient.data import maxwell_operators, set_initial_fields
from parhodge.problems.transient.step_choice import SAFETY
from parhodge.results.postprocess.norms import errors
from parhodge.solvers.time_stepping import Maxwell, Stepper, highest_frequency
from parhodge.workflows.loading import load_case
from parhodge.workflows.run.set_up import discretise

SPANS = (7, 10, 14, 20)
END_TIME = 0.5
WAVE = [0, 0, "sin(pi*x)*sin(pi*y)*cos(sqrt(2)*pi*t)"]
TIGHT = 1e-10
UNCHANGED = 0.01
"""A looser mass solve may move the error by this share of that with the tight one."""


class Wave(NamedTuple):
    steps: int
    step_seconds: float
    error: float


def _step_count(maxwell: Maxwell) -> int:
    return ceil(END_TIME * highest_frequency(maxwell) / (2 * SAFETY))


def _carried(discrete: Discretisation, stepper: Stepper, steps: int) -> Wave:
    step_seconds = seconds_of(lambda: stepper.advance(0.0, None), steps - 1)  # with the one that warms up, all steps
    field = Forms.from_rows(discrete, 1, [stepper.e.array_r]).local[0]
    assert discrete.case.problem.exact is not None
    return Wave(steps, step_seconds, errors(discrete, 1, field, discrete.case.problem.exact, END_TIME).l2)


def _ours(discrete: Discretisation) -> Wave:
    maxwell, permittivity = maxwell_operators(discrete)
    steps = _step_count(maxwell)
    stepper = Stepper(discrete, maxwell, 2, END_TIME / steps)
    set_initial_fields(discrete, stepper, permittivity, np.empty((0, 0)))
    stepper.refresh()
    return _carried(discrete, stepper, steps)


def _galerkin(discrete: Discretisation) -> tuple[float, Wave, Wave]:
    """The loosest power of ten that leaves the error unchanged, the wave with it, and the wave with the tight solve."""
    mass = discrete.hodge(1).tested
    solver = mass_solver(discrete, "primal", 1, mass, 1e-6)  # enough for the estimate of the step limit
    inverse = shell_like(discrete, mass, checked_solve(solver, "the mass solve"))
    maxwell = maxwell_operators(discrete)[0]._replace(flux_to_field=inverse)
    steps = _step_count(maxwell)
    solver.setInitialGuessNonzero(True)  # each solve starts from the last field

    def wave(tolerance: float) -> Wave:
        stepper = Stepper(discrete, maxwell, 2, END_TIME / steps)
        assert discrete.case.problem.exact is not None
        moments(discrete, 1, discrete.case.problem.exact, stepper.q)
        solver.setTolerances(rtol=TIGHT)
        stepper.refresh()
        solver.setTolerances(rtol=tolerance)
        return _carried(discrete, stepper, steps)

    tight = wave(TIGHT)
    for tolerance in np.logspace(-2, -9, 8).tolist():
        if abs((loose := wave(tolerance)).error / tight.error - 1) <= UNCHANGED:
            return tolerance, loose, tight
    return TIGHT, tight, tight


def _race(ours: list[Wave], theirs: list[Wave]) -> str:
    """The times to the two ends of the range of errors that both reach."""
    curves = [np.log(sorted((w.error, w.steps * w.step_seconds) for w in waves)).T for waves in (ours, theirs)]
    lowest, highest = max(curve[0, 0] for curve in curves), min(curve[0, -1] for curve in curves)
    if lowest > highest:
        raise SystemExit("the errors of the two schemes do not overlap")
    rows = []
    for error in (highest, lowest):
        mine, other = (np.exp(np.interp(error, *curve)) for curve in curves)
        rows.append([f"{np.exp(error):.1e}", f"{mine:.2f}", f"{other:.2f}", f"{other / mine:.1f}"])
    return markdown(["L² error", "parhodge, s", "Galerkin, s", "Ratio"], rows)


def measure(repeats: int) -> str:
    problem = {"kind": "transient", "exact": WAVE, "end_time": END_TIME}
    ours, theirs, rows = [], [], []
    for spans in SPANS:
        case = load_case({"geometry": wavy_cube(0.2), "mesh": {"degree": 3, "elements": spans}, "problem": problem})
        with discretise(MPI.COMM_WORLD, case) as discrete:
            mine, (tolerance, loose, tight) = _ours(discrete), _galerkin(discrete)
        ours.append(mine)
        theirs.append(loose)
        cells = [f"{w.steps} × {1e3 * w.step_seconds:.1f} ms, {w.error:.2e}" for w in (mine, loose)]
        ratio = loose.step_seconds / mine.step_seconds
        rows.append([f"{spans}³", *cells, f"{tolerance:.0e}", f"{tight.error:.2e}", f"{ratio:.1f}"])
    headings = ["Spans", "parhodge: steps, L² error", "Galerkin: steps, L² error", "Its tolerance"]
    return f"{markdown([*headings, f'Its error at {TIGHT:.0e}', 'Ratio of a step'], rows)}\n\n{_race(ours, theirs)}"
