"""Maxwell's equations in time, with b a primal 2-form and the electric flux in tested form, q = K d:

    e = K^-T M~_{1/eps} K^-1 q        q' = D^T M_{1/mu} b - (j, eta)        b' = -D e

A step multiplies by mass matrices and solves only with K, which is a Kronecker product on any geometry.
"""

from typing import Any

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.parallel.watch import Progress, say, stop_requested
from parhodge.case import Transient
from parhodge.case.problem import MAX_STEPS
from parhodge.discrete.data_checks.currents import step_parts, step_verdict, whole_steps
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Outcome, Recorder
from parhodge.problems.start import EarlierForms
from parhodge.problems.transient.data import maxwell_operators, set_initial_fields, stored_mode, tested_current
from parhodge.problems.transient.data_review import current_timeline
from parhodge.problems.transient.log import TransientLog
from parhodge.results.model import TransientResult
from parhodge.results.postprocess.norms import errors
from parhodge.solvers.time_stepping import Maxwell, Stepper, highest_frequency, stable_phase

SAFETY = 0.9


def solve_transient(discrete: Discretisation, checkpoint: EarlierForms | None, recorder: Recorder | None) -> Outcome:
    """Collective. Step to the end time, from the initial fields or from those of a checkpoint."""
    settings = discrete.case.transient
    assert settings is not None
    with discrete.phase("set-up"):
        start = np.empty(0) if checkpoint else stored_mode(discrete, settings)
    with discrete.phase("operators"):
        maxwell, permittivity = maxwell_operators(discrete)
    with discrete.phase("step limit"):
        state = checkpoint.state if checkpoint else _choose_step(discrete, maxwell, settings)
    assert state is not None
    steps, time_step = state["steps"], state["time_step"]
    say(
        discrete.comm,
        f"{steps} steps of {time_step:.6g}, order {settings.time_order}; the limit is {state['limit']:.6g}",
    )
    with discrete.phase("operators"):
        timeline = current_timeline(discrete.case, steps, discrete.diagnostics)
        if settings.current is not None and (message := step_verdict(settings.current.key, timeline)):
            discrete.warn(message)
        current = tested_current(discrete, timeline)
    stepper = Stepper(discrete, maxwell, settings.time_order, time_step)
    log = TransientLog(discrete, stepper, recorder, steps, state)
    vectors = {"e": (1, stepper.e), "b": (2, stepper.b), "flux": (1, stepper.q)}
    vectors |= {"flux_reference": (1, log.references[1]), "b_reference": (2, log.references[2])}
    with discrete.phase("initial fields"):
        if checkpoint:
            for name, (_, vector) in vectors.items():
                vector.array[:] = checkpoint.rows(discrete, name)[0]
        else:
            set_initial_fields(discrete, stepper, permittivity, start)
            stepper.q.copy(log.references[1])
            stepper.b.copy(log.references[2])
        stepper.refresh()

    def forms(*names: str) -> dict[str, Forms]:
        return {name: Forms.from_rows(discrete, vectors[name][0], [vectors[name][1].array_r]) for name in names}

    def outcome(result: TransientResult | None) -> Outcome:
        kept = forms("flux", "flux_reference", "b_reference")
        return Outcome(result, forms("e", "b"), stopped=result is None, state=state, state_forms=kept)

    snapshots = snapshot_steps(steps, discrete.case.output.snapshots)
    progress = Progress(discrete.comm)
    with discrete.phase("steps"):
        for step in range(state["step"], steps + 1):
            if stop_requested(discrete.comm):
                log.flush()
                return outcome(None)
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

    energy_drift = log.energy_drift() if current is None else None
    exact_errors = None
    if (exact := discrete.case.problem.exact) is not None:
        with discrete.phase("errors"):
            exact_errors = errors(discrete, 1, forms("e")["e"].local[0], exact, settings.end_time)
    return outcome(TransientResult(steps, time_step, state["limit"], energy_drift, log.gauss_drift(), exact_errors))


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
        parts = step_parts(current_timeline(discrete.case, steps, discrete.diagnostics))
        if 1 < parts <= MAX_STEPS // steps:
            say(discrete.comm, f"problem.current changes fast, so the step is 1/{parts} of the default")
            steps *= parts
    return {"steps": steps, "time_step": settings.end_time / steps, "limit": limit, "step": 0}
