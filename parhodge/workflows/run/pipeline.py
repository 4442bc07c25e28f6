"""One run from start to end: its stages, its result and its files. Nothing here knows a kind of problem."""

import time
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import texts
from parhodge.base.errors import AccuracyError, InputError, Interrupted, NotConvergedError
from parhodge.base.parallel.agreement import callback_errors_unwrapped
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import say, stop_requested
from parhodge.case import Case
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.fine import survey_of
from parhodge.problems.judge import Stage
from parhodge.problems.nearby import NearbyCases
from parhodge.problems.start import EarlierForms
from parhodge.results.files.writer import ResultWriter, checkpoint_path
from parhodge.results.model import ProbeTables, RunResult, Summary
from parhodge.results.postprocess.probes import probe_tables
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.workflows.loading import load_nearby
from parhodge.workflows.run.given_mesh import GivenMesh
from parhodge.workflows.run.memory import peak_bytes
from parhodge.workflows.run.preflight import review_data
from parhodge.workflows.run.schedule import Ending, Schedule
from parhodge.workflows.run.set_up import discretise


class Files(NamedTuple):
    """The files that a run writes and starts from."""

    output: Path | None = None
    force: bool = False
    resume: bool = False
    guess: Path | None = None


@dataclass(frozen=True)
class FinishedRun:
    """The result of a run, and each rank's share of its fields. It holds no PETSc object."""

    result: RunResult
    forms: dict[str, Forms]
    history: Array
    """The residual of each iteration."""

    @cached_property
    def summary(self) -> Summary:
        """The result as JSON holds it."""
        return self.result.summary()


def run_case(comm: MPI.Comm, case: Case, files: Files) -> FinishedRun:
    """Collective. Solve a case in as many stages as it needs. All PETSc objects are destroyed before it returns."""
    started = time.perf_counter()
    checkpoint = None
    if files.resume:
        if files.output is None:
            raise InputError("resume: it needs the output whose checkpoint is to be continued")
        checkpoint = checkpoint_path(files.output)
    writer = None
    if files.output is not None:
        writer = ResultWriter(comm, case, files.output, files.force, files.resume)
    try:
        schedule = _schedule(comm, case, writer)
        ending = _solve_stages(schedule, schedule.start(checkpoint, files.guess))
        return _conclude(_finished(comm, case, ending), writer, started)
    finally:
        if writer is not None:
            writer.discard()


def _schedule(comm: MPI.Comm, case: Case, writer: ResultWriter | None) -> Schedule:
    if case.problem.accuracy is None:
        return GivenMesh(comm, case, writer)
    from parhodge.workflows.run.chosen_meshes import ChosenMeshes  # a case with a mesh does not pay for this import

    return ChosenMeshes(comm, case, writer)


def _solve_stages(schedule: Schedule, earlier: EarlierForms | None) -> Ending:
    ending = None
    while ending is None:
        try:
            stage = _solve_stage(schedule, earlier)
        except NotConvergedError as error:
            ending = schedule.after_failure(error)
        else:
            ending = schedule.after_solve(stage, earlier)
            earlier = EarlierForms.of_outcome(stage.outcome)
    return ending


def _solve_stage(schedule: Schedule, earlier: EarlierForms | None) -> Stage:
    case = schedule.next_case()
    started = time.perf_counter()
    with (
        schedule.stage_log(),
        discretise(schedule.comm, case, check_memory=not schedule.is_known_to_fit) as discrete,
        callback_errors_unwrapped(),
    ):
        discrete.seconds["set-up"] = time.perf_counter() - started
        with discrete.phase("set-up"):
            schedule.before_solve(discrete, earlier)
            unresolved = review_data(case, survey_of(discrete), discrete.diagnostics)
            for diagnostic in unresolved:
                discrete.warn(diagnostic)
            schedule.after_review(discrete)
        outcome = schedule.kind.solve(discrete, earlier, schedule.writer)
    return Stage(discrete, outcome, unresolved)


def _finished(comm: MPI.Comm, case: Case, ending: Ending) -> Ending:
    """The ending with the work that a kind leaves for the stage that is reported."""
    outcome = ending.stage.outcome
    if outcome.finish is None or outcome.stopped:
        return ending
    outcome = outcome.finish(outcome, NearbyCases(case, partial(load_nearby, comm, case)))
    return ending._replace(stage=ending.stage._replace(outcome=outcome))


def _conclude(ending: Ending, writer: ResultWriter | None, started: float) -> FinishedRun:
    """Read the probes, write the result or the checkpoint, and raise what ended the run early."""
    discrete, outcome, _ = ending.stage
    probes = _read_probes(ending.stage)
    stopped = outcome.stopped
    if writer is not None:
        stopped = _write_fields(ending, writer)
    run = FinishedRun(_run_result(ending, probes, started), outcome.forms, outcome.history)

    written = None
    if writer is not None:
        written = writer.finish(run.result, outcome.history, outcome.state if stopped else None)
    if stopped:
        raise Interrupted("stopped by a signal" + (f"; --resume continues from {written}" if written else ""))
    if written is not None:
        say(discrete.comm, f"wrote {written}")
    if ending.shortfall is not None:
        kept = f". The best stage is kept in {written}" if written else ""
        raise AccuracyError(ending.shortfall.text + kept, run.summary)
    return run


def _read_probes(stage: Stage) -> ProbeTables | None:
    discrete, outcome, _ = stage
    located = discrete.checked.probes
    if outcome.stopped or outcome.result is None or not any(len(probe.points) for probe in located):
        return None
    with discrete.phase("probes"):
        return probe_tables(located, SpaceFields(outcome.forms, outcome.result.harmonics))


def _write_fields(ending: Ending, writer: ResultWriter) -> bool:
    """Returns whether the file must become a checkpoint, as a signal came before or while it was written."""
    discrete, outcome, _ = ending.stage
    output = discrete.case.output
    stopped = outcome.stopped
    with discrete.phase("write"):
        writer.forms(outcome.forms)
        if output.xdmf and not output.snapshots and outcome.result is not None and not stopped:
            writer.final_samples(outcome.forms, outcome.result.harmonics)
        can_be_continued = ending.accuracy is None  # finished stages have no next one to go on with
        stopped = stopped or (can_be_continued and stop_requested(discrete.comm))
        if stopped:
            writer.forms(outcome.state_forms)
    return stopped


def _run_result(ending: Ending, probes: ProbeTables | None, started: float) -> RunResult:
    discrete, outcome, _ = ending.stage
    case, comm = discrete.case, discrete.comm
    diagnostics = list(discrete.diagnostics)
    if ending.shortfall is not None:
        diagnostics.append(ending.shortfall)
    total = time.perf_counter() - started
    seconds = discrete.seconds | {"other": total - sum(discrete.seconds.values()), "total": total}
    peaks = comm.allgather(peak_bytes())
    return RunResult(
        kind=case.problem.kind,
        unknowns=discrete.checked.unknowns,
        ranks=comm.size,
        patches=len(discrete.mesh.axes),
        converged=not outcome.stopped and ending.shortfall is None,
        problem=outcome.result,
        accuracy=ending.accuracy,
        operator="assembled" if discrete.assembled else "matrix_free",
        dimension=3 if case.body else discrete.n,
        probes=probes,
        warnings=texts(diagnostics),
        seconds=comm.bcast(seconds),
        peak_memory_bytes=sum(peaks),
        peak_rank_memory_bytes=max(peaks),
    )
