"""What the stages of an accuracy ask of a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from parhodge.adaptivity.error_estimate import ErrorEstimate
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.history import StageHistory
from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case, Solver
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Outcome
from parhodge.problems.start import EarlierForms
from parhodge.results.model import FigureErrors


class Stage(NamedTuple):
    """A case that has been solved on one mesh."""

    discrete: Discretisation
    """Already destroyed. Its mesh, its diagnostics and its times remain."""
    outcome: Outcome
    unresolved: list[Diagnostic]
    """Those of the diagnostics that say that the mesh misses the case's data."""


class Verdict(NamedTuple):
    """What a judge finds of one stage."""

    estimate: ErrorEstimate
    """It steers the next mesh."""
    outcome: Outcome
    """What the run reports if it ends with this stage."""
    errors: Array
    """Of that outcome, in the sense of problem.accuracy."""
    figure_errors: list[FigureErrors] | None = None
    diagnostics: Sequence[Diagnostic] = ()


class ToleranceRule(NamedTuple):
    """How far to solve a stage: to a share of the root of the error that it aims at, within two limits."""

    share: float
    tightest: float
    loosest: float

    def solver(self, case: Case, aim: float) -> Solver:
        """The case's solver settings with this tolerance, or with the case's own if that is tighter."""
        tolerance = min(max(self.share * aim**0.5, self.tightest), self.loosest)
        if "tolerance" in case.resolved["solver"]:
            tolerance = min(tolerance, case.solver.tolerance)
        return replace(case.solver, tolerance=tolerance)


class Judge(ABC):
    """Estimates the errors of one run's stages in turn, and remembers of each what it needs for the next."""

    def __init__(self, planner: MeshPlanner) -> None:
        self.planner = planner
        self.case = planner.case

    @abstractmethod
    def stage_case(self, history: StageHistory) -> Case:
        """The case of the next stage: with its mesh, no accuracy, and the settings that suit that mesh."""

    @abstractmethod
    def judge(self, stage: Stage, history: StageHistory, earlier: EarlierForms | None) -> Verdict:
        """Collective. Judge the stage that `history` planned, and that started from the `earlier` forms."""

    @abstractmethod
    def state(self) -> dict[str, Any]:
        """What the judge remembers, in values that JSON can hold."""

    @abstractmethod
    def restore(self, state: dict[str, Any], has_last_stage: bool) -> None:
        """Take a checkpoint's state up again. Its forms are those of the last stage, or else half solved."""
