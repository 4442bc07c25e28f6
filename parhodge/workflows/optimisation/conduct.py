"""An optimisation from start to end: rounds of a search on a kept mesh, each checked on a fresh one."""

from pathlib import Path
from typing import Any

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError, Interrupted, NotConvergedError
from parhodge.base.parallel.agreement import agree, on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger, say
from parhodge.case import Case
from parhodge.case.parameters.goals import Goals, Range
from parhodge.results.files.staging import check_output, write_whole
from parhodge.results.model import EigenResult
from parhodge.results.model.run import RESULT_CLASSES
from parhodge.results.model.scattering import ScatteringResult
from parhodge.workflows.optimisation.designs import Designs, ModeLost, Solved, Values
from parhodge.workflows.optimisation.landscape import Landscape, Point, SearchEnded
from parhodge.workflows.optimisation.report import GoalReport, Optimum
from parhodge.workflows.optimisation.scores import FIRST_MARGIN, Scoring
from parhodge.workflows.optimisation.search import Search, rank
from parhodge.workflows.study.journal import Journal, fingerprint
from parhodge.workflows.tuning.case_text import require_tomlkit, tuned_text
from parhodge.workflows.tuning.numbers import rounded

MOST_ROUNDS = 5
"""The second mostly ends it, as the design then moves only by the error of the first mesh."""
MESHES_AGREE = 1e-3
"""If the objective differs by a larger share on the fresh mesh, the kept one may have misled the search."""
AT_BOUND = 1e-6
"""Of a parameter's range."""

_NOT_PROVED = (
    "the search stalled, as it does beside designs that are refused or where a figure has a kink. This design meets "
    "the holds, and a better one may be near"
)


def optimise_case(comm: MPI.Comm, case: Case, source: Path | None, output: Path | None, force: bool) -> Optimum:
    """Collective. Find the best design, and write its case. `source` is the file whose comments that keeps.

    A design that misses the goals is returned too, and is written under another name.
    """
    with agree(comm):
        goals = _goals_of(case)
    journal = None
    if output is not None:
        inputs = [path for path in (source, *case.inputs) if path is not None]
        on_root(comm, lambda: check_output(output, force, inputs))
        on_root(comm, require_tomlkit)
        journal = Journal(output)
    optimum = _Rounds(comm, case, goals, journal).optimum()
    if output is None or journal is None:
        return optimum
    target = output if optimum.converged else output.with_suffix(f".unconverged{output.suffix}")
    text = on_root(comm, lambda: tuned_text(source, case, optimum.changes, target))
    on_root(comm, lambda: write_whole(target, text.encode(), force or not optimum.converged))
    on_root(comm, journal.remove)
    say(comm, f"wrote {target}")
    return optimum


def _goals_of(case: Case) -> Goals:
    if case.goals is None:
        raise InputError("optimise: the case has no [optimise] table, which says what to vary and to what end")
    result_class = RESULT_CLASSES[case.problem.kind]
    if not issubclass(result_class, EigenResult | ScatteringResult):
        raise InputError(f'problem.kind: optimise needs "eigen" or "scattering", and this is "{case.problem.kind}"')
    if case.goals.mode is not None and not issubclass(result_class, EigenResult):
        raise InputError(f'{case.goals.table}.mode: applies only to kind = "eigen"')
    return case.goals


class _Rounds:
    """All methods are collective."""

    def __init__(self, comm: MPI.Comm, case: Case, goals: Goals, journal: Journal | None) -> None:
        self._comm = comm
        self._case = case
        self._goals = goals
        self._journal = journal
        self._history: list[dict[str, Any]] = []
        self._warnings: list[str] = []
        self._saved_rank = (True, np.inf)

    def optimum(self) -> Optimum:
        try:
            return self._search()
        except Interrupted:
            advice = "" if self._journal is None else "; the same command goes on from the best design so far"
            raise Interrupted(f"stopped by a signal after {len(self._history)} solves{advice}") from None

    def _search(self) -> Optimum:
        solved = self._first()
        scoring = self._scoring
        checked = self._noted(solved, "start")
        margins = np.full(len(scoring.weights), FIRST_MARGIN)
        cause = f"{MOST_ROUNDS} fresh meshes in a row moved the figures too far; ask for a finer problem.accuracy"
        for _ in range(MOST_ROUNDS):
            if self._goals.objective is None and self._is_met(checked):
                break
            try:
                search = Search(Landscape(self._comm, self._designs, scoring, solved, self._note), scoring, margins)
                best = search.best()
                solved = self._designs.fresh(best.solved.values, best.solved.selection)
            except SearchEnded as ended:
                return self._report(checked, str(ended))
            except ModeLost:
                raise NotConvergedError("optimise: on a fresh mesh, no mode is like the one that is followed") from None
            checked = self._noted(solved, "check")
            if search.cut_short:
                return self._report(checked, search.cut_short)
            if not search.is_met(best):
                cause = "no design near the closest one, and within the bounds, does better"
                break
            if self._is_met(checked) and self._objectives_agree(best.values, checked.values):
                if not search.is_proved_best:
                    self._warn(f"{self._goals.table}: {_NOT_PROVED}")
                break
            margins = margins + 2 * np.abs(scoring.misses(checked.values)).max(initial=0)
        return self._report(checked, "" if self._is_met(checked) else cause)

    def _first(self) -> Solved:
        """Solve the case as it is given, or the best design of a search that was stopped."""
        comm, case = self._comm, self._case
        state = None
        if (journal := self._journal) is not None:
            self._key = on_root(comm, lambda: fingerprint(case, ()))
            state = on_root(comm, journal.summaries).get(self._key)
        if state is None:
            with agree(comm):
                values = {varied.parameter.name: self._start_of(varied) for varied in self._goals.ranges}
            state = {"values": values, "mode": (self._goals.mode or 1) - 1, "selection": {}, "history": []}
        else:
            say(comm, f"resuming from {journal and journal.path}, after {len(state['history'])} solves")
        self._history = state["history"]
        self._designs = Designs(comm, case, self._goals, state["mode"], state["selection"])
        self._designs.solves = len(self._history)
        solved = self._designs.fresh(state["values"])
        with agree(comm):
            self._scoring = Scoring(self._goals, solved.case, solved.figures)
        return solved

    def _start_of(self, varied: Range) -> float:
        parameter = varied.parameter
        start = rounded(parameter.in_own_unit)
        nearest = min(max(start, rounded(varied.low)), rounded(varied.high))
        if nearest == start:
            return start
        outside = f"{self._goals.table}.vary.{parameter.name}: the case's own value, {parameter.written(start)}, is"
        if varied.is_bare and parameter.unit is not None and parameter.unit_size != 1:
            raise InputError(
                f"{outside} outside these bounds, as bare numbers are in {parameter.unit.quantity.value}; "
                f'give them a unit, as in "{parameter.written(start)}"'
            )
        self._warn(f"{outside} outside the bounds, so the search starts at {parameter.written(nearest)}")
        return nearest

    def _noted(self, solved: Solved, purpose: str) -> Point:
        values = self._comm.bcast(self._scoring.values(solved.case, solved.figures))
        point = Point(np.empty(0), solved, values)
        self._note(solved.values, point, purpose)
        return point

    def _note(self, values: Values, found: Point | str, purpose: str) -> None:
        """Show a solve and add it to the history. Save the best design so far."""
        entry: dict[str, Any] = {"parameters": dict(values), "purpose": purpose}
        if isinstance(found, str):
            entry["message"] = outcome = found
        else:
            formulas = [self._goals.objective, *(hold.formula for hold in self._goals.holds)]
            texts = [formula.text for formula in formulas if formula is not None]
            worst = self._scoring.worst_values(found.values)
            entry |= {"goals": worst, "figures": found.solved.figures.listed()}
            outcome = ", ".join(f"{text} = {value:.9g}" for text, value in zip(texts, worst))
        self._history.append(entry)
        if purpose != "difference":
            design = ", ".join(f"{name} = {value:.8g}" for name, value in values.items())
            say(self._comm, f"solve {self._designs.solves}, {purpose}: {design}: {outcome}")
            if not isinstance(found, str):
                self._save(found)

    def _save(self, point: Point) -> None:
        own_rank = rank(self._scoring, point, self._is_met(point))
        if (journal := self._journal) is None or own_rank >= self._saved_rank:
            return
        self._saved_rank = own_rank
        solved = point.solved
        state = {"values": solved.values, "mode": solved.mode, "selection": solved.selection, "history": self._history}
        on_root(self._comm, lambda: journal.add(self._key, state))

    def _is_met(self, point: Point) -> bool:
        return bool(self._scoring.holds_met(point.values, self._scoring.final_tolerances).all())

    def _objectives_agree(self, kept: Array, fresh: Array) -> bool:
        if self._goals.objective is None:
            return True
        before, now = (self._scoring.costs(values).max() for values in (kept, fresh))
        return bool(abs(now - before) <= max(MESHES_AGREE, self._case.problem.accuracy or 0) * abs(now))

    def _report(self, point: Point, cause: str) -> Optimum:
        """`cause` says why the search ended early, or is empty."""
        solved = point.solved
        goals = self._goals
        for message in solved.result.warnings:
            self._warn(message)
        at_bounds = [varied.parameter.name for varied in goals.ranges if _is_at_bound(varied, solved.values)]
        if at_bounds:
            self._warn(f"{goals.table}.vary: the design has {' and '.join(at_bounds)} at a bound")
        if self._case.problem.accuracy is None:
            self._warn("problem.accuracy: without it the mesh's error is unknown, and the goals hold on that mesh")
        changes = self._designs.settings(solved.values) | solved.selection
        if solved.mode is not None and solved.mode + 1 != (goals.mode or 1):
            changes[f"{goals.table}.mode"] = solved.mode + 1
        return Optimum(
            converged=not cause,
            cause=cause,
            parameters={name: own.in_own_unit for name, own in solved.case.parameters.items()},
            units={name: own.unit_text for name, own in solved.case.parameters.items() if own.unit_text},
            mode=None if solved.mode is None else solved.mode + 1,
            figures=solved.figures.listed(),
            goals=self._goal_reports(point),
            changes=changes,
            solves=self._designs.solves,
            history=self._history,
            warnings=self._warnings,
        )

    def _goal_reports(self, point: Point) -> list[GoalReport]:
        scoring = self._scoring
        goals = self._goals
        worst = scoring.worst_values(point.values)
        reports = []
        if goals.objective is not None:
            aim = "maximise" if goals.maximises else "minimise"
            reports.append(GoalReport(f"{aim} {goals.objective.text}", worst.pop(0), None))
        is_met = np.ones(scoring.size, dtype=bool)
        is_met[scoring.held] = scoring.holds_met(point.values, scoring.final_tolerances)
        for hold, places, value in zip(goals.holds, scoring.holds, worst):
            reports.append(GoalReport(hold.text, value, bool(is_met[places].all())))
        return reports

    def _warn(self, message: str) -> None:
        self._warnings.append(message)
        if self._comm.rank == 0:
            logger.warning(message)


def _is_at_bound(varied: Range, values: Values) -> bool:
    value = values[varied.parameter.name]
    return min(value - varied.low, varied.high - value) <= AT_BOUND * (varied.high - varied.low)
