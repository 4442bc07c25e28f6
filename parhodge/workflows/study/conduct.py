"""A study from start to end: checks of all its cases, the runs that are still to do, and the files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from parhodge.base.errors import AccuracyError, InputError, Interrupted, NotConvergedError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger, nothing_to_save, say
from parhodge.case import Case
from parhodge.results.files.staging import refuse_input_as_output
from parhodge.results.files.versions import library_versions
from parhodge.results.model import RunResult, Summary
from parhodge.workflows.run.memory import require_memory
from parhodge.workflows.run.preflight import first_stage, preflight
from parhodge.workflows.run.set_up import ranks_on_node
from parhodge.workflows.study.branches import Samples, changes_the_modes, with_branches
from parhodge.workflows.study.columns import settings_text
from parhodge.workflows.study.journal import Journal, files_read, fingerprint
from parhodge.workflows.study.mesh_size import mesh_size
from parhodge.workflows.study.orders import MESH_KEYS, with_orders
from parhodge.workflows.study.runs import StudyRun
from parhodge.workflows.study.sampling import sample_modes
from parhodge.workflows.study.stored import Study, check_outputs, csv_path, write_study
from parhodge.workflows.study.sweep import combinations, with_fixed
from parhodge.workflows.variants import Variants

_LONGEST_SETTINGS = 300
"""A setting may be a whole outline, which would bury the message."""
_SAMPLES = "mode_samples"
"""Under this key the journal holds the samples of a run's modes, beside its summary."""


class StudyRequest(NamedTuple):
    """What the command line asks of a study."""

    case: Path
    varied: Sequence[str]
    """The texts of --vary."""
    fixed: Sequence[str]
    """The texts of --set."""
    petsc_options: Sequence[str]
    output: Path
    force: bool


class PlannedRun(NamedTuple):
    """A case that has passed its checks, with the values of the keys that vary."""

    settings: dict[str, Any]
    case: Case
    unknowns: int


def conduct_study(comm: MPI.Comm, request: StudyRequest) -> list[StudyRun]:
    """Collective. Check, solve and write a study. A run that does not converge is recorded, and the others go on."""
    variants = Variants(comm, request.case)
    try:
        with nothing_to_save():
            plan = _plan(variants, request)
    except Interrupted:
        raise Interrupted("stopped by a signal while the cases were checked; the same command starts again") from None
    on_root(comm, lambda: _check_files(request, plan))

    journal = Journal(request.output)
    summaries = _solve_missing(variants, plan, journal, request.petsc_options)
    runs = with_orders(list(map(_study_run, plan, summaries)))
    samples = [Samples.from_entries(summary[_SAMPLES]) if _SAMPLES in summary else None for summary in summaries]
    if any(samples):
        runs = with_branches(runs, samples)
    study = Study(runs, [planned.case.resolved for planned in plan], library_versions())
    on_root(comm, lambda: write_study(study, request.output, request.force))
    on_root(comm, journal.remove)
    say(comm, f"wrote {request.output} and {csv_path(request.output)}")
    return runs


def _plan(variants: Variants, request: StudyRequest) -> list[PlannedRun]:
    """Load and check every case, so that none is refused after hours of solving."""
    comm = variants.comm
    ranks_here = ranks_on_node(comm)
    plan = []
    for settings in combinations(request.varied, request.fixed):
        with _naming(settings):
            case = variants.load(with_fixed(settings, request.fixed))
            with agree(comm):
                first = _first_mesh(case, settings)
                require_memory(first, comm.size, ranks_here)
                plan.append(PlannedRun(settings, case, preflight(first).unknowns))
    return plan


def _first_mesh(case: Case, varied: dict[str, Any]) -> Case:
    if case.problem.accuracy is not None and (keys := [key for key in varied if key in MESH_KEYS]):
        raise InputError(
            f"{keys[0]}: with problem.accuracy it is only where the stages start, so varying it shows no convergence; "
            "vary problem.accuracy instead, or add --set problem.accuracy=false"
        )
    return first_stage(case)


def _check_files(request: StudyRequest, plan: Sequence[PlannedRun]) -> None:
    check_outputs(request.output, request.force)
    inputs = {request.case, *(path for planned in plan for _, path in files_read(planned.case))}
    for target in (request.output, csv_path(request.output)):
        refuse_input_as_output(target, inputs, "an input of this study")


def _solve_missing(
    variants: Variants, plan: Sequence[PlannedRun], journal: Journal, petsc_options: Sequence[str]
) -> list[Summary]:
    """The summary of each run: from the journal if it is there, and else from a solve, which is added to it."""
    comm = variants.comm
    keys = on_root(comm, lambda: [fingerprint(planned.case, petsc_options) for planned in plan])
    finished = on_root(comm, journal.summaries)
    if finished:
        say(comm, f"resuming from {journal.path}: {sum(key in finished for key in keys)} of {len(plan)} runs are done")
    for number, (planned, key) in enumerate(zip(plan, keys), 1):
        if key in finished:
            continue
        place = f"run {number} of {len(plan)}"
        try:
            variants.stop_if_requested()
            say(comm, f"{place}: {settings_text(planned.settings)}")
            finished[key] = _solve(variants, planned)
        except Interrupted:
            raise Interrupted(f"stopped by a signal in {place}; the same command goes on from there") from None
        on_root(comm, partial(journal.add, key, finished[key]))
    return [finished[key] for key in keys]


def _solve(variants: Variants, planned: PlannedRun) -> Summary:
    """The run's summary for the journal. That of a run that did not converge has the cause, and what is known."""
    comm = variants.comm
    try:
        with _naming(planned.settings):
            run = variants.solve(planned.case)
    except NotConvergedError as error:
        if comm.rank == 0:
            logger.warning(f"not converged: {error}")
        if isinstance(error, AccuracyError):
            return error.summary | {"message": str(error)}
        facts = {"kind": planned.case.problem.kind, "unknowns": planned.unknowns, "ranks": comm.size}
        return facts | {"converged": False, "message": str(error), "warnings": []}
    if changes_the_modes(list(planned.settings)) and (samples := sample_modes(run)):
        return run.summary | {_SAMPLES: samples.entries()}
    return run.summary


def _study_run(planned: PlannedRun, summary: Summary) -> StudyRun:
    summary = {key: value for key, value in summary.items() if key != _SAMPLES}
    accuracy = RunResult.from_summary(summary).accuracy
    chosen_mesh = None if accuracy is None else accuracy.mesh
    return StudyRun(summary, planned.settings, mesh_size(planned.case, chosen_mesh))


@contextmanager
def _naming(settings: dict[str, Any]) -> Iterator[None]:
    """Inside the block, a refusal says which run it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (in the run with {settings_text(settings)[:_LONGEST_SETTINGS]})") from None
