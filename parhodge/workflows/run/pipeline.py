"""One run from start to end: checks, the solve, the summary and the files."""

import time
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.data_review import review
from parhodge.adaptivity.first_mesh import refuse_jumps
from parhodge.adaptivity.stage import Earlier, Solved, energy_terms
from parhodge.base.errors import AccuracyError, InputError, Interrupted
from parhodge.base.parallel.agreement import callback_errors_unwrapped, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import quiet, say, stop_requested
from parhodge.base.wording import counted
from parhodge.case import Case, load_case
from parhodge.discrete.forms.fine import survey_of
from parhodge.discrete.forms.revolved import Harmonics
from parhodge.discrete.forms.transfer import transfer
from parhodge.discrete.mesh.description import mesh_text, ranks_text
from parhodge.problems.discretisation import Discretisation, Outcome, discretise
from parhodge.problems.eigen.solve import solve_eigen
from parhodge.problems.restart import initial_mode, resumption, starting_guess
from parhodge.problems.source.solve import solve_source
from parhodge.problems.transient.solve import solve_transient
from parhodge.results.files.writer import ResultWriter, checkpoint_path
from parhodge.results.postprocess.probes import probe_tables
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.workflows.run.memory import peak_bytes
from parhodge.workflows.run.reach import reach_accuracy


class Files(NamedTuple):
    output: Path | None = None
    force: bool = False
    resume: bool = False
    guess: Path | None = None


def run_case(comm: MPI.Comm, case: Case, files: Files) -> Outcome:
    """Collective. All PETSc objects are destroyed before it returns."""
    started = time.perf_counter()
    if files.resume and files.output is None:
        raise InputError("resume: it needs the output whose checkpoint is to be continued")
    if files.guess is not None and case.transient is not None:
        raise InputError("guess: a transient run takes its start from problem.initial_result instead")
    if case.problem.accuracy is not None:
        return _run_stages(comm, case, files, started)
    writer = None
    try:
        with discretise(comm, case, check_memory=True) as discrete, callback_errors_unwrapped():
            if files.output is not None:
                writer = ResultWriter(comm, case, files.output, files.force, files.resume)
            _announce(discrete)
            for message in review(case, survey_of(discrete), discrete.warnings):
                discrete.warn(message)
            discrete.seconds["set-up"] = time.perf_counter() - started
            outcome = _solve(discrete, files, writer)
        return _conclude(discrete, outcome, writer, started)
    finally:
        if writer is not None:
            writer.discard()


def with_chosen_mesh(comm: MPI.Comm, case: Case) -> Case:
    """Collective. A case with an accuracy is solved, and gets the mesh that met it instead."""
    if case.problem.accuracy is None:
        return case
    return load_case(case, {"problem.accuracy": None, "mesh": run_case(comm, case, Files()).summary["mesh"]})


def _run_stages(comm: MPI.Comm, case: Case, files: Files, started: float) -> Outcome:
    writer = None if files.output is None else ResultWriter(comm, case, files.output, files.force, files.resume)
    try:
        say(comm, f"{_title(case)}, to an accuracy of {case.problem.accuracy:g}, on {counted(comm.size, 'rank')}")
        for line in _description(case):
            say(comm, line)
        resumed = checkpoint_path(files.output) if files.resume and files.output is not None else None
        (discrete, outcome, *_), shortfall = reach_accuracy(
            comm, case, partial(_solve_stage, comm), resumed, files.guess
        )
        if shortfall:
            discrete.warnings.append(shortfall)
            outcome.summary["converged"] = False
        if writer is not None:
            if shortfall:
                writer.fall_short()
            with discrete.phase("write"):
                writer.begin(discrete.mesh, continued=False)
        summary = _conclude(discrete, outcome, writer, started).summary
        if shortfall:
            kept = "" if writer is None else f". The best stage is kept in {writer.output}"
            raise AccuracyError(shortfall + kept, summary)
        return outcome
    finally:
        if writer is not None:
            writer.discard()


def _solve_stage(comm: MPI.Comm, case: Case, earlier: Earlier | None) -> Solved:
    started = time.perf_counter()
    with quiet(), discretise(comm, case, check_memory=earlier is None) as discrete, callback_errors_unwrapped():
        unresolved = review(case, survey_of(discrete), discrete.warnings)
        discrete.warnings += unresolved
        refuse_jumps(discrete.warnings)
        start = np.empty((0, discrete.space(case.problem.form).sizes[0]))
        if earlier is not None and not case.has_blocks:
            stored, count = earlier(discrete)
            start = transfer(discrete, stored, range(count))
        discrete.seconds["set-up"] = time.perf_counter() - started
        outcome = (solve_eigen if case.problem.kind == "eigen" else solve_source)(discrete, start)
    return Solved(discrete, outcome, energy_terms(case, outcome), unresolved)


def _title(case: Case) -> str:
    place = "on the section of a body of revolution" if case.body else f"in {case.domain.dimension}D"
    return f"{case.problem.kind} problem for {case.problem.form}-forms {place}"


def _announce(discrete: Discretisation) -> None:
    problem, comm = discrete.case.problem, discrete.comm
    say(comm, f"{_title(discrete.case)}: {discrete.checked.unknowns:,} unknowns, {mesh_text(discrete.mesh)}")
    for line in _description(discrete.case):
        say(comm, line)
    say(
        comm,
        ranks_text(discrete.mesh, discrete.partition.placements, comm.size)
        + ("" if problem.kind == "transient" else f", Hodge operator {problem.hodge}")
        + f", {'assembled matrices' if discrete.assembled else 'matrix-free products'}",
    )
    if discrete.method.advice and not discrete.case.has_blocks:
        say(comm, discrete.method.advice)


def _description(case: Case) -> list[str]:
    hint = (
        'this is a body of revolution: if its materials and walls are axisymmetric, problem.azimuthal = "all" '
        "finds the same modes on its section, many times faster"
    )
    return case.domain.describe() + [hint] * (case.centre is not None and case.body is None)


def _solve(discrete: Discretisation, files: Files, writer: ResultWriter | None) -> Outcome:
    case, resumed = discrete.case, None
    start = np.empty((0, discrete.space(case.problem.form).sizes[0]))
    with discrete.phase("set-up"):
        if case.has_blocks and (files.resume or files.guess is not None):
            say(discrete.comm, "starting anew: on a section or between Floquet walls, earlier modes are of no help")
        elif files.resume and files.output is not None:
            checkpoint = checkpoint_path(files.output)
            if on_root(discrete.comm, checkpoint.exists):
                resumed = resumption(discrete, checkpoint)
                start = next(iter(resumed.rows.values()))
            say(discrete.comm, f"resuming from {checkpoint}" if resumed else f"no {checkpoint}: starting anew")
        if resumed is None and files.guess is not None and not case.has_blocks:
            start = starting_guess(discrete, files.guess)
        if resumed is None and case.transient is not None and case.transient.initial_result is not None:
            start = initial_mode(discrete, case.transient.initial_result, case.transient.initial_mode)
    if writer is not None:
        with discrete.phase("write"):
            writer.begin(discrete.mesh, continued=resumed is not None and case.transient is not None)
    if case.transient is not None:
        return solve_transient(discrete, start, resumed, writer)
    return (solve_eigen if case.problem.kind == "eigen" else solve_source)(discrete, start)


def _conclude(discrete: Discretisation, outcome: Outcome, writer: ResultWriter | None, started: float) -> Outcome:
    case, comm = discrete.case, discrete.comm
    summary = {"kind": case.problem.kind, "unknowns": discrete.checked.unknowns, "ranks": comm.size}
    summary["patches"] = len(discrete.mesh.axes)
    summary |= {"converged": not outcome.stopped, **outcome.summary}
    summary["operator"] = "assembled" if discrete.assembled else "matrix_free"
    summary["dimension"], harmonics = 3 if case.body else discrete.n, Harmonics.of(summary)
    if not outcome.stopped and any(len(probe.points) for probe in discrete.checked.probes):
        with discrete.phase("probes"):
            summary["probes"] = probe_tables(discrete.checked.probes, SpaceFields(outcome.forms, harmonics))
    stopped = outcome.stopped
    if writer is not None:
        with discrete.phase("write"):
            writer.forms(outcome.forms)
            if case.output.xdmf and not case.output.snapshots and not stopped:
                writer.final_samples(outcome.forms, harmonics)
            if stopped := stopped or ("stages" not in summary and stop_requested(comm)):
                writer.forms(outcome.state_forms)
    total = time.perf_counter() - started
    seconds = discrete.seconds | {"other": total - sum(discrete.seconds.values()), "total": total}
    peaks = comm.allgather(peak_bytes())
    summary |= {"warnings": discrete.warnings, "seconds": comm.bcast(seconds)}
    summary |= {"peak_memory_bytes": sum(peaks), "peak_rank_memory_bytes": max(peaks)}
    written = None if writer is None else writer.finish(summary, outcome.history, outcome.state if stopped else None)
    if stopped:
        raise Interrupted("stopped by a signal" + (f"; --resume continues from {written}" if written else ""))
    if written is not None:
        say(comm, f"wrote {written}")
    outcome.summary = summary
    return outcome
