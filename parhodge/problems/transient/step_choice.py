"""The length and the number of the time steps."""

from parhodge.base.errors import InputError
from parhodge.base.parallel.watch import say
from parhodge.case import Transient
from parhodge.discrete.data_checks.currents import step_parts, whole_steps
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.transient.data_review import current_timeline
from parhodge.problems.transient.keys import MAX_STEPS
from parhodge.problems.transient.state import TransientState
from parhodge.solvers.time_stepping import Maxwell, highest_frequency, stable_phase

SAFETY = 0.9
"""The default step is this share of the stability limit, which rests on an estimate of the highest frequency."""


def choose_steps(discrete: Discretisation, maxwell: Maxwell, settings: Transient) -> TransientState:
    """Collective. The state before the first of some equal, stable steps that end at the end time."""
    limit = stable_phase(settings.time_order) / highest_frequency(maxwell)
    if settings.time_step is not None and settings.time_step > limit:
        raise InputError(
            f"problem.time_step: {settings.time_step:g} is above the stability limit {limit:.6g} of this mesh; "
            "give a smaller step, or leave it out"
        )
    if settings.time_step is None and settings.end_time > MAX_STEPS * SAFETY * limit:
        raise InputError(
            f"problem.end_time: {settings.end_time:g} needs more than {MAX_STEPS:,} steps, as this mesh allows steps "
            f"of only {SAFETY * limit:.3g}. Time is in the geometry's unit of length, with the speed of light 1; "
            "give a shorter time, or a coarser mesh"
        )
    steps = whole_steps(settings.end_time, settings.time_step or SAFETY * limit)
    if settings.time_step is None:
        parts = step_parts(current_timeline(discrete.case, steps, discrete.diagnostics))
        if 1 < parts <= MAX_STEPS // steps:
            say(discrete.comm, f"problem.current changes fast, so the step is 1/{parts} of the default")
            steps *= parts
    return TransientState(steps, settings.end_time / steps, limit)
