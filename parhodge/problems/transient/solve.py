"""Maxwell's equations in time, with b a primal 2-form and the electric flux in tested form, q = K d:

    e = K^-T M~_{1/eps} K^-1 q        q' = D^T M_{1/mu} b - (j, eta)        b' = -D e

A step multiplies by mass matrices and solves only with K, which is a Kronecker product on any geometry.
"""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.watch import Progress, say, stop_requested
from parhodge.case import Transient
from parhodge.discrete.data_checks.currents import step_verdict
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.hodge import Hodge
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Outcome, Recorder
from parhodge.problems.start import EarlierForms
from parhodge.problems.transient.data import maxwell_operators, set_initial_fields, stored_mode, tested_current
from parhodge.problems.transient.data_review import current_timeline
from parhodge.problems.transient.log import TransientLog
from parhodge.problems.transient.state import TransientState
from parhodge.problems.transient.step_choice import choose_steps
from parhodge.results.model import TransientResult
from parhodge.results.postprocess.norms import errors
from parhodge.solvers.time_stepping import Current, Stepper

STATE_FORMS = ("flux", "flux_reference", "b_reference")
"""What a checkpoint holds beside e and b."""


def solve_transient(discrete: Discretisation, checkpoint: EarlierForms | None, recorder: Recorder | None) -> Outcome:
    """Collective. Step to the end time, from the initial fields or from those of a checkpoint."""
    settings = discrete.case.transient
    assert settings is not None
    initial_mode = np.empty(0)
    with discrete.phase("set-up"):
        if checkpoint is None:
            initial_mode = stored_mode(discrete, settings)
    with discrete.phase("operators"):
        maxwell, permittivity = maxwell_operators(discrete)
    with discrete.phase("step limit"):
        if checkpoint is None:
            state = choose_steps(discrete, maxwell, settings)
        else:
            assert checkpoint.state is not None
            state = TransientState.from_checkpoint(checkpoint.state)
    say(
        discrete.comm,
        f"{state.steps} steps of {state.time_step:.6g}, order {settings.time_order}; the limit is {state.limit:.6g}",
    )
    with discrete.phase("operators"):
        current = _reviewed_current(discrete, settings, state.steps)
    run = _TransientRun(discrete, Stepper(discrete, maxwell, settings.time_order, state.time_step), state, recorder)
    with discrete.phase("initial fields"):
        if checkpoint is None:
            run.begin(permittivity, initial_mode)
        else:
            run.resume(checkpoint)
    with discrete.phase("steps"):
        if not run.advance_to_end(current):
            return run.outcome(None)
    return run.outcome(run.result(settings.end_time, is_driven=current is not None))


def _reviewed_current(discrete: Discretisation, settings: Transient, steps: int) -> Current | None:
    """Collective. The tested current, after a warning if the steps do not follow it."""
    timeline = current_timeline(discrete.case, steps, discrete.diagnostics)
    if settings.current is not None and (verdict := step_verdict(settings.current.key, timeline)):
        discrete.warn(verdict)
    return tested_current(discrete, timeline)


class _TransientRun:
    """Collective throughout. The fields as they advance, with their log and their snapshots."""

    def __init__(
        self, discrete: Discretisation, stepper: Stepper, state: TransientState, recorder: Recorder | None
    ) -> None:
        self._discrete = discrete
        self._stepper = stepper
        self._state = state
        self._recorder = recorder
        self._log = TransientLog(discrete, stepper, recorder, state)
        self._vectors = {
            "e": (1, stepper.e),
            "b": (2, stepper.b),
            "flux": (1, stepper.q),
            "flux_reference": (1, self._log.references[1]),
            "b_reference": (2, self._log.references[2]),
        }
        """The degree and the vector of each form, by its name in a file."""

    def begin(self, permittivity: Hodge, initial_mode: Array) -> None:
        """Take the case's initial fields."""
        set_initial_fields(self._discrete, self._stepper, permittivity, initial_mode)
        self._stepper.q.copy(self._log.references[1])
        self._stepper.b.copy(self._log.references[2])
        self._stepper.refresh()

    def resume(self, checkpoint: EarlierForms) -> None:
        """Take the fields of a run that was stopped."""
        for name, (_, vector) in self._vectors.items():
            vector.array[:] = checkpoint.rows(self._discrete, name)[0]
        self._stepper.refresh()

    def advance_to_end(self, current: Current | None) -> bool:
        """Take the steps that remain. Return False if a signal came first."""
        comm = self._discrete.comm
        steps = self._state.steps
        snapshots = snapshot_steps(steps, self._discrete.case.output.snapshots)
        progress = Progress(comm)
        for step in range(self._state.step, steps + 1):
            if stop_requested(comm):
                self._log.flush()
                return False
            progress.report(f"step {step} of {steps}")
            time = step * self._state.time_step
            if step in snapshots and self._recorder is not None:
                with self._discrete.phase("write"):
                    self._recorder.snapshot(snapshots[step], time, self._forms("e", "b"))
            probes = self._log.probes()
            if step < steps:
                energy = self._stepper.advance(time, current)
            else:  # only a step gives the energy, so take one more and undo it
                energy = self._stepper.advance(time, None)
                self._stepper.step_back()
            self._log.add(energy, probes)
        self._log.flush()
        return True

    def result(self, end_time: float, is_driven: bool) -> TransientResult:
        """The figures of a run that has reached its end. A current does work, so a driven run has no energy drift."""
        energy_drift = None if is_driven else self._log.energy_drift()
        exact_errors = None
        if (exact := self._discrete.case.problem.exact) is not None:
            with self._discrete.phase("errors"):
                exact_errors = errors(self._discrete, 1, self._forms("e")["e"].local[0], exact, end_time)
        state = self._state
        return TransientResult(
            state.steps,
            state.time_step,
            state.limit,
            energy_drift,
            self._log.gauss_drift(),
            exact_errors,
            series=self._log.series(),
        )

    def outcome(self, result: TransientResult | None) -> Outcome:
        """The fields as they are now. Without a result, the run counts as stopped."""
        state_forms = self._forms(*STATE_FORMS)
        return Outcome(
            result,
            self._forms("e", "b"),
            stopped=result is None,
            state=self._state.to_checkpoint(),
            state_forms=state_forms,
        )

    def _forms(self, *names: str) -> dict[str, Forms]:
        forms = {}
        for name in names:
            k, vector = self._vectors[name]
            forms[name] = Forms.from_rows(self._discrete, k, [vector.array_r])
        return forms


def snapshot_steps(steps: int, count: int) -> dict[int, int]:
    """The number of the snapshot at each step that has one. They are evenly spread, and the last is at the end."""
    chosen = np.unique(np.rint(np.linspace(steps, 0, count)).astype(int))
    return {int(step): number for number, step in enumerate(chosen)}
