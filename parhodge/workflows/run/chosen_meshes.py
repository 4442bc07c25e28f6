"""The schedule of a case with an accuracy: solve, estimate, refine, until the request is met or out of reach."""

import time
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import Path

import numpy as np

from parhodge.adaptivity.axis_classes import MOST_FUNCTIONS
from parhodge.adaptivity.data_review import refuse_jumps
from parhodge.adaptivity.error_estimate import ErrorEstimate
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.adaptivity.next_mesh import is_stuck, next_lines
from parhodge.adaptivity.spacing import shallower
from parhodge.base.diagnostics import Code, Diagnostic, texts
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger, quiet, say, stop_requested
from parhodge.base.wording import counted
from parhodge.case import Case, mesh_keys
from parhodge.discrete.mesh.description import mesh_text
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.judge import Stage, Verdict
from parhodge.problems.start import EarlierForms
from parhodge.results.files.writer import ResultWriter
from parhodge.results.model import AccuracyReport, StageRecord
from parhodge.workflows.run.memory import MemoryShortage, require_memory
from parhodge.workflows.run.schedule import Ending, Schedule
from parhodge.workflows.run.set_up import ranks_on_node

MOST_STAGES = 30
PATIENCE = 5
"""Stages in a row that may fail to halve the best estimate."""
PEAK_STAGES = 4
"""Stages that may be spent on the peak fields alone. One that has no bound would take them all."""


class ChosenMeshes(Schedule):
    """Chooses each mesh from the error of the stage before, which the kind's judge estimates."""

    def __init__(self, comm: MPI.Comm, case: Case, writer: ResultWriter | None) -> None:
        super().__init__(comm, case, writer)
        say(comm, f"{self.title()}, to an accuracy of {case.problem.accuracy:g}, on {counted(comm.size, 'rank')}")
        self.describe_domain()
        with agree(comm):
            self._planner = MeshPlanner(case)
        for line in self._planner.describe():
            say(comm, line)
        self._judge = self.kind.judge(self._planner)
        self._ranks_here = ranks_on_node(comm)
        self._seconds: dict[str, float] = {}
        """By phase, over all stages."""
        self._last: Stage | None = None
        self._best: Ending | None = None
        self._best_shortfall = np.inf
        self._idle_stages = 0
        self._sufficient: Ending | None = None
        """The last stage that met the request. Later ones only serve the judge's wishes, and the peak fields."""
        self._sufficient_stages = 0

    def start(self, checkpoint: Path | None, guess: Path | None) -> EarlierForms | None:
        """Go on with the checkpoint's next stage, or else choose the first mesh."""
        stored = self.open_checkpoint(checkpoint)
        if stored is None:
            guessed = self.open_guess(guess)
            with agree(self.comm):
                self._history = StageHistory(self.kind.first_mesh(self._planner))
            return guessed
        self._history = StageHistory.from_state(stored.state["stages"], self._planner.given)
        self._judge.restore(stored.state["stages"], stored.state["has_last_stage"])
        say(self.comm, f"resuming from {checkpoint}, at stage {self._next_number}")
        return EarlierForms.of_file(stored)

    @property
    def _next_number(self) -> int:
        return len(self._history.stages) + 1

    def next_case(self) -> Case:
        """The judge's case for the planned mesh."""
        case = self._judge.stage_case(self._history)
        mesh = case_mesh(case)
        say(self.comm, f"stage {self._next_number}: {self.kind.unknowns(case, mesh):,} unknowns, {mesh_text(mesh)}")
        self._stage_started = time.perf_counter()
        return case

    def stage_log(self) -> AbstractContextManager[None]:
        """A stage's own lines are dropped. Only the warnings of the one that is reported are shown, at the end."""
        return quiet()

    def before_solve(self, discrete: Discretisation, earlier: EarlierForms | None) -> None:
        """Nothing: the file is begun once it is known which stage it holds."""

    def after_review(self, discrete: Discretisation) -> None:
        """Refuse data whose error cannot be estimated."""
        refuse_jumps(discrete.diagnostics)

    def after_solve(self, stage: Stage, earlier: EarlierForms | None) -> Ending | None:
        """Judge the stage, and plan the next if that can help."""
        if stage.outcome.stopped:
            return self._stopped(self._last or stage, is_last_stage=self._last is not None)
        with stage.discrete.phase("estimate"):
            verdict = self._judge.judge(stage, self._history, earlier)
        candidate = self._candidate(stage, verdict)
        self._record(candidate, verdict.estimate)
        self._rank(candidate, verdict.estimate)

        estimate = verdict.estimate
        if estimate.met:
            self._sufficient = candidate
            self._sufficient_stages += 1
            estimate = estimate.with_wishes()
        if estimate.met and (estimate.peaks_met or self._sufficient_stages > PEAK_STAGES):
            return self._finished(candidate)
        if obstacle := self._why_hopeless(estimate) or self._plan_next(estimate.of_the_mesh()):
            return self._short_of_request("; ".join([obstacle, *texts(stage.unresolved)]))
        self._last = stage
        self.is_known_to_fit = True
        if stop_requested(self.comm):
            return self._stopped(stage, is_last_stage=True)
        return None

    def after_failure(self, error: NotConvergedError) -> Ending | None:
        """Try again with a shallower grading, or else end with the best stage so far."""
        # Each retreat makes the shortest span ten times longer, so there are three at most.
        if lines := shallower(self._history.lines):
            say(self.comm, f"  {error}; grading less deeply")
            self._history.lines = lines
            if self._last is not None and stop_requested(self.comm):
                return self._stopped(self._last, is_last_stage=True)
            return None
        if self._best is None:
            raise error
        return self._short_of_request(f"stage {self._next_number} failed, as {error}")

    def _candidate(self, stage: Stage, verdict: Verdict) -> Ending:
        """How the run would end with this stage."""
        case = stage.discrete.case
        stage.discrete.diagnostics += verdict.diagnostics
        mesh = mesh_keys(case.domain, case.mesh)
        report = AccuracyReport(self._planner.accuracy, verdict.errors, mesh, verdict.figure_errors)
        return Ending(stage._replace(outcome=verdict.outcome), report)

    def _record(self, candidate: Ending, estimate: ErrorEstimate) -> None:
        discrete, result = candidate.stage.discrete, candidate.stage.outcome.result
        assert result is not None and candidate.accuracy is not None
        for phase, spent in discrete.seconds.items():
            self._seconds[phase] = self._seconds.get(phase, 0.0) + spent
        record = StageRecord(
            unknowns=discrete.checked.unknowns,
            degree=max(line.degree for line in self._history.lines),
            iterations=result.iterations,
            error_estimate=candidate.accuracy.worst,
            seconds=self.comm.bcast(time.perf_counter() - self._stage_started),
        )
        self._history.stages.append(record)
        doubt = "" if estimate.believed else ", not yet confirmed"
        say(self.comm, f"  estimated error {record.error_estimate:.1e}{doubt} ({record.seconds:.1f} s)")

    def _rank(self, candidate: Ending, estimate: ErrorEstimate) -> None:
        """Keep the best stage. One whose estimate is not believed replaces all before it, and yields to any after."""
        shortfall = estimate.with_peaks().shortfall
        starts_afresh = self._best is None or not estimate.believed
        if starts_afresh or shortfall < self._best_shortfall / 2:
            self._idle_stages = 0
        else:
            self._idle_stages += 1
        if starts_afresh or shortfall < self._best_shortfall:
            self._best = candidate
            self._best_shortfall = shortfall if estimate.believed else np.inf

    def _why_hopeless(self, estimate: ErrorEstimate) -> str:
        """Empty if another stage can help."""
        at_round_off = np.all(estimate.errors <= np.maximum(estimate.allowed, estimate.floor))
        if estimate.believed and at_round_off and not estimate.met:
            return "round-off allows no more"
        if estimate.of_the_mesh().met and not estimate.met:
            return f"the patches follow the curved surfaces only to an error of {np.max(estimate.geometry):.1e}"
        if estimate.believed and is_stuck(self._history.lines, estimate):
            return "a singularity is so strong that deeper grading would be lost in round-off"
        if self._idle_stages >= PATIENCE:
            return f"the last {self._idle_stages} stages gained little: round-off, or a singularity, allows no more"
        if len(self._history.stages) >= MOST_STAGES:
            return f"{len(self._history.stages)} stages were not enough"
        return ""

    def _plan_next(self, estimate: ErrorEstimate) -> str:
        """Set the next stage to the best mesh that fits, or say why none does."""
        started = time.perf_counter()
        obstacle = ""
        for lines, aim in next_lines(self._planner, self._history.lines, estimate, stalled=self._idle_stages > 0):
            self._history.lines = lines
            self._history.aim = aim
            obstacle = self._why_too_large()
            if not obstacle:
                break
        self._seconds["estimate"] += time.perf_counter() - started
        return obstacle

    def _why_too_large(self) -> str:
        if max(line.size for line in self._history.lines) > MOST_FUNCTIONS:
            return f"the next stage would need more than {MOST_FUNCTIONS:,} functions along one axis"
        try:
            with agree(self.comm):
                require_memory(self._judge.stage_case(self._history), self.comm.size, self._ranks_here)
        except MemoryShortage as shortage:
            return f"the next stage would need {shortage.need}"
        return ""

    def _finished(self, ending: Ending, shortfall: Diagnostic | None = None) -> Ending:
        assert ending.accuracy is not None
        ending.stage.discrete.seconds = self._seconds
        report = replace(ending.accuracy, stages=self._history.stages)
        return self._announced(Ending(ending.stage, report, shortfall))

    def _short_of_request(self, obstacle: str) -> Ending:
        """End for an obstacle. That is no failure if a stage has met the request already."""
        if self._sufficient is not None:
            return self._finished(self._sufficient)
        assert self._best is not None and self._best.accuracy is not None
        cause = (
            f"{self._planner.accuracy:g} was not reached: {obstacle}. "
            f"The best estimate is {self._best.accuracy.worst:.1e}"
        )
        return self._finished(self._best, Diagnostic(Code.ACCURACY_MISSED, "problem.accuracy", cause))

    def _stopped(self, stage: Stage, is_last_stage: bool) -> Ending:
        state = {"stages": self._history.state() | self._judge.state(), "has_last_stage": is_last_stage}
        outcome = replace(stage.outcome, stopped=True, state=state)
        return self._announced(Ending(stage._replace(outcome=outcome)))

    def _announced(self, ending: Ending) -> Ending:
        """Show the warnings of the stage that is reported, and begin its file."""
        discrete = ending.stage.discrete
        # The stages choose the tolerance, and the estimates allow for the residuals.
        discrete.diagnostics = [told for told in discrete.diagnostics if told.code is not Code.ROUND_OFF_RESIDUAL]
        if self.comm.rank == 0:
            for text in texts(discrete.diagnostics):
                logger.warning(text)
        if self.writer is not None:
            if ending.shortfall is not None:
                self.writer.fall_short()
            with discrete.phase("write"):
                self.writer.begin(discrete.mesh, continued=False)
        return ending
