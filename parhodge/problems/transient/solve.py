"""Maxwell's equations in time, with b a primal 2-form and the electric flux in tested form, q = K d:

    e = K^-T M~_{1/eps} K^-1 q        q' = D^T M_{1/mu} b - (j, eta)        b' = -D e

A step multiplies by mass matrices and solves only with K, which is a Kronecker product on any geometry.
"""

from typing import Any, NamedTuple

import numpy as np

from parhodge.adaptivity.data_review import current_timeline
from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.parallel.watch import Progress, say, stop_requested
from parhodge.case import Transient
from parhodge.case.problem import MAX_STEPS
from parhodge.discrete.data_checks.currents import step_parts, step_verdict, whole_steps
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation, Outcome
from parhodge.problems.transient.data import maxwell_operators, set_initial_fields, tested_current
from parhodge.problems.transient.log import Recorder, TransientLog
from parhodge.results.postprocess.norms import errors
from parhodge.solvers.time_stepping import Maxwell, Stepper, highest_frequency, stable_phase

SAFETY = 0.9


class Resumption(NamedTuple):
    state: dict[str, Any]
    rows: dict[str, Array]
    """This rank's part of each stored form."""


def solve_transient(
    discrete: Discretisation, start: Array, resumed: Resumption | None, recorder: Recorder | None
) -> Outcome:
    """Collective. `start` holds no row, or the unknowns of the initial e."""
    settings = discrete.case.transient
    assert settings is not None
    with discrete.phase("operators"):
        maxwell, permittivity = maxwell_operators(discrete)
    with discrete.phase("step limit"):
        state = resumed.state if resumed else _choose_step(discrete, maxwell, settings)
    steps, time_step = state["steps"], state["time_step"]
    say(
        discrete.comm,
        f"{steps} steps of {time_step:.6g}, order {settings.time_order}; the limit is {state['limit']:.6g}",
    )
    with discrete.phase("operators"):
        timeline = current_timeline(discrete.case, steps, discrete.warnings)
        if settings.current is not None and (message := step_verdict(settings.current.key, timeline)):
            discrete.warn(message)
        current = tested_current(discrete, timeline)
    stepper = Stepper(discrete, maxwell, settings.time_order, time_step)
    log = TransientLog(discrete, stepper, recorder, steps, state)
    vectors = {"e": (1, stepper.e), "b": (2, stepper.b), "flux": (1, stepper.q)}
    vectors |= {"flux_reference": (1, log.references[1]), "b_reference": (2, log.references[2])}
    with discrete.phase("initial fields"):
        if resumed:
            for name, (_, vector) in vectors.items():
                vector.array[:] = resumed.rows[name][0]
        else:
            set_initial_fields(discrete, stepper, permittivity, start)
            stepper.q.copy(log.references[1])
            stepper.b.copy(log.references[2])
        stepper.refresh()

    def forms(*names: str) -> dict[str, Forms]:
        return {name: Forms.from_rows(discrete, vectors[name][0], [vectors[name][1].array_r]) for name in names}

    def outcome(summary: dict[str, Any], stopped: bool) -> Outcome:
        kept = forms("flux", "flux_reference", "b_reference")
        return Outcome(summary, forms("e", "b"), stopped=stopped, state=state, state_forms=kept)

    snapshots = snapshot_steps(steps, discrete.case.output.snapshots)
    progress = Progress(discrete.comm)
    with discrete.phase("steps"):
        for step in range(state["step"], steps + 1):
            if stop_requested(discrete.comm):
                log.flush()
                return outcome({}, stopped=True)
            progress.report(f"step {step} of {steps}")
            if step in snapshots and recorder is not None:
                with discrete.phase("write"):
                    recorder.snapshot(snapshots[step], step * time_step, forms("e", "b"))
            probes = log.probes()
            energy = stepper.advance(step * time_step, current if step < steps else None)
            if step == steps:  # that step was only for its energy
                stepper.step_back()
            log.add(energy, probes)
        log.flush()

    summary = {"iterations": 0, "steps": steps, "time_step": time_step, "time_step_limit": state["limit"]}
    summary |= log.drifts(driven=current is not None)
    if (exact := discrete.case.problem.exact) is not None:
        with discrete.phase("errors"):
            summary["errors"] = errors(discrete, 1, forms("e")["e"].local[0], exact, settings.end_time)
    return outcome(summary, stopped=False)


def snapshot_steps(steps: int, count: int) -> dict[int, int]:
    """The number of the snapshot at each step that has one. They are evenly spread, and the last is at the end."""
    chosen = np.unique(np.rint(np.linspace(steps, 0, count)).astype(int))
    return {int(step): number for number, step in enumerate(chosen)}


def _choose_step(discrete: Discretisation, maxwell: Maxwell, settings: Transient) -> dict[str, Any]:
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
        parts = step_parts(current_timeline(discrete.case, steps, discrete.warnings))
        if 1 < parts <= MAX_STEPS // steps:
            say(discrete.comm, f"problem.current changes fast, so the step is 1/{parts} of the default")
            steps *= parts
    return {"steps": steps, "time_step": settings.end_time / steps, "limit": limit, "step": 0}
