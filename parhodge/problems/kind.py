"""What a run asks of a kind of problem.

Checking a case starts neither MPI nor PETSc. So a kind's module imports neither, and its `solve` and its `judge`
import what they need when they are called.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from math import inf
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case
from parhodge.case.kind_keys import KindKeys
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.solvers.planning.plan import Capabilities, SolverPlan

if TYPE_CHECKING:
    from parhodge.adaptivity.axis_classes import AxisClass
    from parhodge.adaptivity.first_mesh import MeshPlanner
    from parhodge.base.parallel.runtime import MPI
    from parhodge.problems.discretisation import Discretisation
    from parhodge.problems.judge import Judge
    from parhodge.problems.outcome import Outcome, Recorder
    from parhodge.problems.start import EarlierForms


class ProblemKind(ABC):
    """The driver of one value of problem.kind. It keeps no state."""

    keys: KindKeys
    """How a case of this kind is read, and the kind's name."""
    writes_as_it_goes = False
    """Whether `solve` sends series or snapshots to its recorder, which a resumed run must then take over."""

    # Before any operator is built. None of these communicates.

    def unknowns(self, case: Case, mesh: GluedMesh) -> int:
        """The size of the problem, as the summary reports it."""
        return mesh.dimension(case.problem.form)

    def check(self, case: Case, mesh: GluedMesh) -> list[Diagnostic]:
        """Refuse what this mesh cannot give, and warn of what it cannot be trusted with."""
        return []

    def check_ahead(self, case: Case, told: Sequence[Diagnostic]) -> list[Diagnostic]:
        """For `parhodge check`: the warnings that a run gives only while it solves."""
        return []

    def require_result_fits(self, case: Case, mesh: GluedMesh, memory: float) -> None:
        """Refuse a case whose solutions alone would take more than so many bytes."""
        return

    @abstractmethod
    def plan(self, case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
        """Choose the solvers."""

    @abstractmethod
    def peak_bytes(self, case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
        """The peak memory of all ranks beyond their start-up, with any factorisation that the plan may turn to."""

    def estimate_bytes(self, case: Case, mesh: GluedMesh, ranks: int, factor_memory: float = inf) -> float:
        """The peak memory with the plan that a run makes if factors may take at most `factor_memory` bytes."""
        plan = self.plan(case, mesh, Capabilities(ranks, memory=factor_memory))
        return self.peak_bytes(case, mesh, ranks, plan)

    def needs_assembly(self, case: Case) -> bool:
        """Whether the matrices must be assembled, whatever solver.operator says."""
        return False

    def describe_method(self, case: Case) -> list[str]:
        """Phrases for the log."""
        return [f"Hodge operator {case.problem.hodge}"]

    def first_mesh(self, planner: MeshPlanner) -> list[AxisClass]:
        """The mesh of the first stage of a case with an accuracy."""
        return planner.graded(planner.with_least_functions(planner.coarsest()))

    # The run. All of these are collective.

    def data_verdicts(self, case: Case, survey: DataSurvey) -> Iterable[Diagnostic | None]:
        """What the mesh does not resolve of this kind's own data. The coefficients are judged for all kinds."""
        return ()

    @abstractmethod
    def guess(self, comm: MPI.Comm, case: Case, path: Path) -> EarlierForms | None:
        """What is of use in an earlier result that the user names as a guess. It may refuse one."""

    @abstractmethod
    def solve(self, discrete: Discretisation, earlier: EarlierForms | None, recorder: Recorder | None) -> Outcome:
        """Solve on one mesh, perhaps from a guess, a checkpoint or the stage before."""

    def judge(self, planner: MeshPlanner) -> Judge:
        """The judge of the stages. Only a kind whose keys include problem.accuracy is asked for one."""
        raise NotImplementedError(f'kind = "{self.keys.name}" takes no accuracy')
