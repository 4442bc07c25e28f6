"""The loop: solve, judge, refine. It knows nothing of how a stage is solved."""

import time
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from parhodge.adaptivity.axis_classes import MOST_FUNCTIONS
from parhodge.adaptivity.error_estimate import (
    PEAK_ERROR,
    ErrorEstimate,
    allowed_error,
    as_asked,
    deepest,
    judge,
    least_error,
)
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.next_mesh import is_stuck, next_lines
from parhodge.adaptivity.spacing import shallower
from parhodge.adaptivity.stage import Earlier, Solved, SolveStage, only_modes
from parhodge.base.errors import InputError, NotConvergedError
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.factorisation import FactorisationError
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import say, stop_requested
from parhodge.case import Case, mesh_keys
from parhodge.discrete.forms.carried import carried
from parhodge.discrete.mesh.description import mesh_text
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.problems.discretisation import job_bytes
from parhodge.problems.eigen.band_edges import settling, with_edge_doubts
from parhodge.problems.eigen.subproblems import unknowns
from parhodge.workflows.run.memory import require_memory

MOST_STAGES = 30
PATIENCE = 5
"""Stages in a row that may fail to halve the best estimate."""
PEAK_STAGES = 4
"""Stages that may be spent on the peak fields alone. One that has no bound would take them all."""
ROUGH_PEAKS = (
    "problem.accuracy: the frequencies meet it, but a peak field is not known to be within 2 %; see its estimate. "
    "It may lie at a sharp point, where it has no bound"
)
FIRST_AIM = 1e-4
REDUCED_ABOVE, REDUCED_SPANS = 1e-8, 8
"""For smaller errors, or on fewer spans, the full Gauss rule is used."""


class Ending(NamedTuple):
    solved: Solved
    """The best stage, with the estimates in its summary. If it was stopped, its outcome is that to go on from."""
    shortfall: str = ""
    """Why the request was not met."""


def stage_case(start: MeshPlanner, progress: StageHistory) -> Case:
    """An ordinary case: with the next mesh, and the modes, the tolerance and the quadrature that suit it."""
    case, problem, eigen = start.case, start.case.problem, start.case.problem.kind == "eigen"
    reduced = eigen and problem.hodge == "mass" and case.domain.dimension > 2 and allowed_error(case) > REDUCED_ABOVE
    # The errors of fewer Gauss points cancel only along many even spans.
    reduced = reduced and all(
        line.company.min() >= REDUCED_SPANS and np.ptp(np.diff(line.breaks)) < 1e-9 for line in progress.lines
    )
    share, tightest, loosest = (0.03, 1e-10, 3e-4) if eigen else (1e-4, 1e-14, 1e-4)
    tolerance = float(np.clip(share * progress.aim**0.5, tightest, loosest))
    tolerance = min(tolerance, case.solver.tolerance if "tolerance" in case.resolved["solver"] else 1.0)
    selection = progress.guards.selection(problem.selection) if eigen else problem.selection
    return replace(
        start.classes.case_on(progress.lines, reduced),
        problem=replace(problem, accuracy=None, selection=selection),
        solver=replace(case.solver, tolerance=tolerance, lowest=min(progress.values, default=0.0)),
    )


def first_progress(start: MeshPlanner) -> StageHistory:
    return StageHistory(start.first_lines(), FIRST_AIM)


class Stages:
    """Collective. Every rank takes the same decisions from the same sums."""

    def __init__(self, comm: MPI.Comm, start: MeshPlanner, solve: SolveStage) -> None:
        self._comm, self._start, self._solve, self._case = comm, start, solve, start.case
        self._seconds: dict[str, float] = {}
        self._ranks_here = job_bytes(comm)[1]
        self._sufficient: Solved | None = None
        """The last stage that met the request. Later ones only settle peak fields, and modes at a band's ends."""

    def run(self, progress: StageHistory, earlier: Earlier | None) -> Ending:
        """`earlier` holds the forms of the last stage in `progress`, or else a guess."""
        best: tuple[float, Solved] | None = None
        last: Solved | None = None
        idle = sufficient_stages = 0
        while True:
            case, number = stage_case(self._start, progress), len(progress.stages) + 1
            mesh = case_mesh(case)
            say(self._comm, f"stage {number}: {unknowns(case, mesh):,} unknowns, {mesh_text(mesh)}")
            started = time.perf_counter()
            try:
                solved = self._solve(case, earlier)
            except (NotConvergedError, FactorisationError) as error:
                # Each retreat makes the shortest span ten times longer, so there are three at most.
                if lines := shallower(progress.lines):
                    say(self._comm, f"  {error}; grading less deeply")
                    progress.lines = lines
                    if last is not None and stop_requested(self._comm):
                        return self._stopped(last, progress, keeps_forms=True)
                    continue
                if best is None:
                    raise
                return self._ending(best[1], progress, f"stage {number} failed, as {error}")
            if solved.outcome.stopped:
                return self._stopped(last or solved, progress, keeps_forms=last is not None)
            with solved.discrete.phase("estimate"):
                judgement = judge(self._start, progress, solved, earlier)
            reported = self._reported(case, with_edge_doubts(self._case, solved, judgement), judgement)
            worst = judgement.with_peaks().shortfall
            self._record(progress, solved, judgement, time.perf_counter() - started)
            idle = 0 if best is None or worst < best[0] / 2 or not judgement.believed else idle + 1
            if best is None or worst < best[0] or not judgement.believed:
                best = (worst if judgement.believed else np.inf), reported
            if judgement.met:
                self._sufficient = reported
                if judgement.peak_error > PEAK_ERROR:
                    solved.discrete.warnings.append(ROUGH_PEAKS)
                sufficient_stages += 1
                judgement = settling(self._case, solved, judgement)
            if judgement.met and (judgement.peaks_met or sufficient_stages > PEAK_STAGES):
                return self._ending(reported, progress)
            if shortfall := self._hopeless(progress, judgement, idle) or self._plan(progress, judgement, idle):
                return self._ending(best[1], progress, "; ".join([shortfall, *solved.unresolved]))
            last, earlier = solved, partial(carried, next(iter(solved.outcome.forms.values())))
            if stop_requested(self._comm):
                return self._stopped(last, progress, keeps_forms=True)

    def _record(self, progress: StageHistory, solved: Solved, judgement: ErrorEstimate, seconds: float) -> None:
        summary, estimate = solved.outcome.summary, as_asked(self._case, judgement.reported)
        for name, spent in solved.discrete.seconds.items():
            self._seconds[name] = self._seconds.get(name, 0.0) + spent
        row = {
            "unknowns": solved.discrete.checked.unknowns,
            "degree": max(line.degree for line in progress.lines),
            "iterations": summary["iterations"],
            "error_estimate": float(estimate.max(initial=0)),
            "seconds": self._comm.bcast(seconds),
        }
        progress.stages.append(row)
        progress.values, progress.figures = summary.get("eigenvalues", []), summary.get("cavity", [])
        progress.indicated, progress.guards = judgement.shares.errors.sum(axis=1).tolist(), judgement.guards
        progress.deepest = deepest(progress.lines)
        doubt = "" if judgement.believed else ", not yet confirmed"
        say(self._comm, f"  estimated error {row['error_estimate']:.1e}{doubt} ({seconds:.1f} s)")

    def _hopeless(self, progress: StageHistory, judgement: ErrorEstimate, idle: int) -> str:
        number, least = len(progress.stages), least_error(self._case, progress.lines)
        at_round_off = np.all(judgement.errors <= np.maximum(judgement.allowed, least))
        if judgement.believed and at_round_off and not judgement.met:
            return "round-off allows no more"
        if judgement.believed and is_stuck(progress.lines, judgement):
            return "a singularity is so strong that deeper grading would be lost in round-off"
        if idle >= PATIENCE:
            return f"the last {idle} stages gained little: round-off, or a singularity, allows no more"
        return f"{number} stages were not enough" if number >= MOST_STAGES else ""

    def _plan(self, progress: StageHistory, judgement: ErrorEstimate, idle: int) -> str:
        """Set the next stage, or say why there is none."""
        started, lines, fault = time.perf_counter(), progress.lines, ""
        for progress.lines, progress.aim in next_lines(self._start, lines, judgement, stalled=idle > 0):
            if not (fault := self._too_large(progress)):
                break
        self._seconds["estimate"] += time.perf_counter() - started
        return fault

    def _too_large(self, progress: StageHistory) -> str:
        if max(line.size for line in progress.lines) > MOST_FUNCTIONS:
            return f"the next stage would need more than {MOST_FUNCTIONS:,} functions along one axis"
        try:
            with agree(self._comm):
                require_memory(stage_case(self._start, progress), self._comm.size, self._ranks_here)
        except InputError as error:
            return str(error).split(". ")[0].replace("mesh.elements: this case needs", "the next stage would need")
        return ""

    def _reported(self, case: Case, solved: Solved, judgement: ErrorEstimate) -> Solved:
        eigen = case.problem.kind == "eigen"
        outcome = only_modes(solved.outcome, judgement.wanted) if eigen else replace(solved.outcome)
        outcome.summary = outcome.summary | {
            "accuracy": self._case.problem.accuracy,
            "error_estimates": as_asked(self._case, judgement.reported).tolist(),
            **({"cavity_error_estimates": judgement.figures} if "cavity" in outcome.summary else {}),
            "mesh": mesh_keys(case.domain, case.mesh),
        }
        return solved._replace(outcome=outcome)

    def _ending(self, solved: Solved, progress: StageHistory, shortfall: str = "") -> Ending:
        if shortfall and self._sufficient is not None:
            return self._ending(self._sufficient, progress)
        solved.outcome.summary["stages"] = progress.stages
        solved.discrete.seconds = self._seconds
        return Ending(solved, shortfall)

    def _stopped(self, solved: Solved, progress: StageHistory, keeps_forms: bool) -> Ending:
        state = {"stages": progress.state(), "has_last_stage": keeps_forms}
        return Ending(solved._replace(outcome=replace(solved.outcome, summary={}, stopped=True, state=state)))
