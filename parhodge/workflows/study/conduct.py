"""A study from start to end: checks of all its cases, the runs that are still to do, and the files."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from parhodge.base.errors import AccuracyError, InputError, Interrupted, NotConvergedError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger, nothing_to_save, say, stop_requested
from parhodge.case import Case
from parhodge.results.files.versions import library_versions
from parhodge.workflows.loading import load_together
from parhodge.workflows.run.memory import require_memory
from parhodge.workflows.run.pipeline import Files, run_case
from parhodge.workflows.run.preflight import first_stage, preflight
from parhodge.workflows.study import Run
from parhodge.workflows.study.columns import settings_text
from parhodge.workflows.study.journal import Journal, fingerprint
from parhodge.workflows.study.mesh_size import mesh_size
from parhodge.workflows.study.orders import MESH_KEYS, add_orders
from parhodge.workflows.study.stored import Study, check_outputs, csv_path, write_study
from parhodge.workflows.study.sweep import combinations, with_fixed


class StudyRequest(NamedTuple):
    case: Path
    varied: Sequence[str]
    fixed: Sequence[str]
    petsc_options: Sequence[str]
    output: Path
    force: bool


class Planned(NamedTuple):
    settings: dict[str, Any]
    case: Case
    unknowns: int


def conduct_study(comm: MPI.Comm, request: StudyRequest) -> list[Run]:
    """Collective. A run that does not converge is recorded as such, and the others go on."""
    with nothing_to_save():
        plan = _plan(comm, request)
    journal = Journal(request.output)
    on_root(comm, lambda: _check_files(request, plan))
    keys = on_root(comm, lambda: [fingerprint(planned.case, request.petsc_options) for planned in plan])
    finished = on_root(comm, journal.summaries)
    if finished:
        say(comm, f"resuming from {journal.path}: {sum(key in finished for key in keys)} of {len(plan)} runs are done")
    for number, (planned, key) in enumerate(zip(plan, keys), 1):
        if key in finished:
            continue
        try:
            if stop_requested(comm):
                raise Interrupted
            say(comm, f"run {number} of {len(plan)}: {settings_text(planned.settings)}")
            finished[key] = _solve(comm, planned)
        except Interrupted:
            raise Interrupted(
                f"stopped by a signal in run {number} of {len(plan)}; the same command goes on from there"
            ) from None
        on_root(comm, partial(journal.add, key, finished[key]))

    runs = [
        finished[key] | {"settings": planned.settings, "mesh_size": mesh_size(planned.case, finished[key].get("mesh"))}
        for planned, key in zip(plan, keys)
    ]
    add_orders(runs)
    study = Study(runs, [planned.case.resolved for planned in plan], library_versions())
    on_root(comm, lambda: write_study(study, request.output, request.force))
    on_root(comm, journal.remove)
    say(comm, f"wrote {request.output} and {csv_path(request.output)}")
    return runs


def _plan(comm: MPI.Comm, request: StudyRequest) -> list[Planned]:
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    ranks_here, plan = node.size, []
    node.Free()
    for settings in combinations(request.varied, request.fixed):
        if stop_requested(comm):
            raise Interrupted("stopped by a signal while the cases were checked; the same command starts again")
        with _naming(settings):
            case = load_together(comm, request.case, with_fixed(settings, request.fixed))
            with agree(comm):
                require_memory(first := _first_mesh(case, settings), comm.size, ranks_here)
                plan.append(Planned(settings, case, preflight(first).unknowns))
    return plan


def _first_mesh(case: Case, varied: dict[str, Any]) -> Case:
    if case.problem.accuracy is not None and (keys := [key for key in varied if key in MESH_KEYS]):
        raise InputError(
            f"{keys[0]}: with problem.accuracy it is only where the stages start, so varying it shows no convergence; "
            "vary problem.accuracy instead, or add --set problem.accuracy=false"
        )
    return first_stage(case)


def _check_files(request: StudyRequest, plan: Sequence[Planned]) -> None:
    check_outputs(request.output, request.force)
    inputs: set[Path | None] = {request.case, *(path for planned in plan for path in planned.case.inputs)}
    inputs |= {planned.case.transient.initial_result for planned in plan if planned.case.transient}
    for target in (request.output, csv_path(request.output)):
        if target.exists() and any(source and Path(source).exists() and target.samefile(source) for source in inputs):
            raise InputError(f"output: {target} is an input of this study; choose another name with -o")


def _solve(comm: MPI.Comm, planned: Planned) -> dict[str, Any]:
    try:
        with _naming(planned.settings):
            return run_case(comm, planned.case, Files()).summary
    except NotConvergedError as error:
        if comm.rank == 0:
            logger.warning(f"not converged: {error}")
        if isinstance(error, AccuracyError):
            return error.summary | {"message": str(error)}
        facts = {"kind": planned.case.problem.kind, "unknowns": planned.unknowns, "ranks": comm.size}
        return facts | {"converged": False, "message": str(error), "warnings": []}


@contextmanager
def _naming(settings: dict[str, Any]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{error} (in the run with {settings_text(settings)[:300]})") from None
