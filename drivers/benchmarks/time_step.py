"""A leapfrog step against Galerkin's, which solves with its mass matrix to 1e-10. Wavy cube, a = 0.2, one rank."""

import time
from collections.abc import Callable
from math import ceil

import numpy as np

from drivers.benchmarks.running import seconds_of, wavy_cube
from drivers.pages import markdown
from parhodge.case import load_case
from parhodge.derived.norms import errors
from parhodge.forms.distributed import Forms
from parhodge.forms.loads import moments
from parhodge.forms.mass_inverse import mass_solver
from parhodge.parallel.krylov import checked_solve, krylov
from parhodge.parallel.runtime import MPI
from parhodge.parallel.shells import shell_like
from parhodge.planning.preflight import preflight
from parhodge.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.preconditioners.separable import fit, profile
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.transient import SAFETY
from parhodge.problems.transient_data import maxwell_operators, set_initial_fields
from parhodge.solvers.time_stepping import Maxwell, Stepper, highest_frequency

END_TIME = 0.5
WAVE = [0, 0, "sin(pi*x)*sin(pi*y)*cos(sqrt(2)*pi*t)"]
PRECONDITIONERS = ("scaled Kronecker", "fast diagonalisation")


def _discretised(spans: int) -> Discretisation:
    problem = {"kind": "transient", "exact": WAVE, "end_time": END_TIME}
    case = load_case({"geometry": wavy_cube(0.2), "mesh": {"degree": 3, "elements": spans}, "problem": problem})
    return Discretisation(MPI.COMM_WORLD, case, preflight(case))


def _scheme(discrete: Discretisation, preconditioner: str | None) -> tuple[Maxwell, Callable[[float], Stepper]]:
    """Ours, or with a preconditioner Galerkin's; and a function from a step to a stepper at the start of the wave."""
    maxwell, permittivity = maxwell_operators(discrete)
    if preconditioner is not None:
        mass = discrete.hodge(1).tested
        if preconditioner == PRECONDITIONERS[0]:
            solver = mass_solver(discrete, "primal", 1, mass, 1e-10)
        else:
            model = FastDiagonalisation(discrete, fit([profile(discrete, 1, permittivity.coefficient)]), "mass")
            solver = krylov(
                discrete, "galerkin_", mass, model.inverse(1, 0.0, model.scales[1]), True, 1e-10, 1000, True
            )
        maxwell = maxwell._replace(flux_to_field=shell_like(discrete, mass, checked_solve(solver, "the mass solve")))

    def started(step: float) -> Stepper:
        stepper = Stepper(discrete, maxwell, 2, step)
        if preconditioner is None:
            set_initial_fields(discrete, stepper, permittivity, np.empty((0, 0)))
        else:
            assert discrete.case.problem.exact is not None
            moments(discrete, 1, discrete.case.problem.exact, stepper.q)
            solver.setInitialGuessNonzero(True)  # each solve starts from the last field
        stepper.refresh()
        return stepper

    return maxwell, started


def _step_seconds(preconditioner: str | None, repeats: int) -> float:
    with _discretised(32) as discrete:
        stepper = _scheme(discrete, preconditioner)[1](1e-3)  # near the limit of both
        return seconds_of(lambda: stepper.advance(0.0, None), 3 * repeats)


def _wave(spans: int, preconditioner: str | None) -> tuple[float, float]:
    """The L2 error at the end, and the time of the steps."""
    with _discretised(spans) as discrete:
        maxwell, started = _scheme(discrete, preconditioner)
        steps = ceil(END_TIME * highest_frequency(maxwell) / (2 * SAFETY))
        stepper, start = started(END_TIME / steps), time.perf_counter()
        for _ in range(steps):
            stepper.advance(0.0, None)
        seconds, field = time.perf_counter() - start, Forms.from_rows(discrete, 1, [stepper.e.array_r]).local[0]
        assert discrete.case.problem.exact is not None
        return errors(discrete, 1, field, discrete.case.problem.exact, END_TIME)["l2"], seconds


def measure(repeats: int) -> str:
    ours, galerkin = _step_seconds(None, repeats), {name: _step_seconds(name, repeats) for name in PRECONDITIONERS}
    rows = [["parhodge", f"{1e3 * ours:.0f}", "1"]]
    rows += [[f"Galerkin, {name}", f"{1e3 * s:.0f}", f"{s / ours:.1f}"] for name, s in galerkin.items()]
    best = min(galerkin, key=lambda name: galerkin[name])
    curves = [np.log([_wave(spans, kind) for spans in (20, 14, 10, 7)]).T for kind in (None, best)]
    lowest, highest = max(curve[0, 0] for curve in curves), min(curve[0, -1] for curve in curves)
    races = []
    for error in (highest, lowest):
        mine, theirs = (np.exp(np.interp(error, *curve)) for curve in curves)
        races.append([f"{np.exp(error):.1e}", f"{mine:.2f}", f"{theirs:.2f}", f"{theirs / mine:.1f}"])
    first = markdown(["A step at 32³ spans", "ms", "Ratio"], rows)
    return f"{first}\n\n{markdown(['L² error', 'parhodge, s', 'Galerkin, s', 'Ratio'], races)}"
