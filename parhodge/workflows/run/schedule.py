"""The meshes on which a run solves its case, one for each stage."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from pathlib import Path
from typing import NamedTuple

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError, NotConvergedError
from parhodge.base.parallel.agreement import on_root
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import say
from parhodge.case import Case
from parhodge.discrete.mesh.of_case import case_mesh
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.judge import Stage
from parhodge.problems.kinds import kind_of
from parhodge.problems.start import EarlierForms, opened
from parhodge.results.files.differences import changes
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.files.writer import ResultWriter
from parhodge.results.model import AccuracyReport

SECTION_HINT = (
    'this is a body of revolution: if its materials and walls are axisymmetric, problem.azimuthal = "all" '
    "finds the same modes on its section, many times faster"
)


class Ending(NamedTuple):
    """The stage that a run reports. If that was stopped, its outcome is the one to go on from."""

    stage: Stage
    accuracy: AccuracyReport | None = None
    shortfall: Diagnostic | None = None
    """Why the accuracy was not reached."""


class Schedule(ABC):
    """Says which case to solve next, and when to end. All methods are collective, and all ranks decide alike."""

    def __init__(self, comm: MPI.Comm, case: Case, writer: ResultWriter | None) -> None:
        self.comm = comm
        self.case = case
        self.kind = kind_of(case)
        self.writer = writer
        self.is_known_to_fit = False
        """Whether the next stage has passed the check of its memory."""

    @abstractmethod
    def start(self, checkpoint: Path | None, guess: Path | None) -> EarlierForms | None:
        """Prepare the first stage, and return what it starts from: the checkpoint if that exists, else the guess."""

    @abstractmethod
    def next_case(self) -> Case:
        """The case of the next stage. It has a mesh and no accuracy."""

    @abstractmethod
    def stage_log(self) -> AbstractContextManager[None]:
        """Inside it, the log takes as much of a stage's own lines as the user should see."""

    @abstractmethod
    def before_solve(self, discrete: Discretisation, earlier: EarlierForms | None) -> None:
        """Called once a stage is set up, and before its data is reviewed."""

    def after_review(self, discrete: Discretisation) -> None:
        """Refuse a stage for what the review of its data has found."""
        return

    @abstractmethod
    def after_solve(self, stage: Stage, earlier: EarlierForms | None) -> Ending | None:
        """How the run ends, or None if another stage follows."""

    def after_failure(self, error: NotConvergedError) -> Ending | None:
        """Likewise for a stage whose solver failed. It raises the error if there is nothing to report."""
        raise error

    def title(self) -> str:
        """The problem in words, for the log."""
        problem = self.case.problem
        place = "on the section of a body of revolution" if self.case.body else f"in {self.case.domain.dimension}D"
        return f"{problem.kind} problem for {problem.form}-forms {place}"

    def describe_domain(self) -> None:
        """Tell the user how the domain was glued, and if its section would be faster."""
        for line in (*self.case.geometry.notes, *self.case.domain.describe()):
            say(self.comm, line)
        if self.case.centre is not None and self.case.body is None:
            say(self.comm, SECTION_HINT)

    def open_checkpoint(self, path: Path | None) -> StoredRun | None:
        """The checkpoint, if there is one. The solver's settings may have changed since, and nothing else."""
        if path is None:
            return None
        if not on_root(self.comm, path.exists):
            say(self.comm, f"no {path}: starting anew")
            return None
        stored = opened(self.comm, path)
        if changed := changes(self.case, case_mesh(self.case), stored, self.kind.writes_as_it_goes):
            raise InputError(
                f"resume: {path} belongs to a case with another {', '.join(changed)}; "
                "restore the case, or start anew with --force and without --resume"
            )
        return stored

    def open_guess(self, path: Path | None) -> EarlierForms | None:
        """What is of use in the result that the user names as a guess."""
        return None if path is None else self.kind.guess(self.comm, self.case, path)
