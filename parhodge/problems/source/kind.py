"""The driver of kind = "source"."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.kind import ProblemKind
from parhodge.problems.source.data_review import data_verdicts
from parhodge.problems.source.keys import SourceKeys
from parhodge.problems.source.memory import peak_bytes, plan
from parhodge.solvers.planning.plan import Capabilities, SolverPlan

if TYPE_CHECKING:
    from parhodge.adaptivity.first_mesh import MeshPlanner
    from parhodge.base.parallel.runtime import MPI
    from parhodge.problems.discretisation import Discretisation
    from parhodge.problems.judge import Judge
    from parhodge.problems.outcome import Outcome, Recorder
    from parhodge.problems.start import EarlierForms


class SourceProblem(ProblemKind):
    """The field of a given source and given values on the walls."""

    keys = SourceKeys()

    def plan(self, case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
        """The preconditioner and the linear solvers."""
        return plan(case, mesh, capabilities)

    def peak_bytes(self, case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
        """The operators, the Krylov vectors, and the factors or the preconditioner."""
        return peak_bytes(case, mesh, ranks, plan)

    def data_verdicts(self, case: Case, survey: DataSurvey) -> Iterable[Diagnostic | None]:
        """Judge the exact solution, the source and the walls' values."""
        return data_verdicts(case, survey)

    def guess(self, comm: MPI.Comm, case: Case, path: Path) -> EarlierForms:
        """The first stored form."""
        from parhodge.problems.start import guessed_forms

        return guessed_forms(comm, case, path, most=1)

    def solve(self, discrete: Discretisation, earlier: EarlierForms | None, recorder: Recorder | None) -> Outcome:
        """Solve the linear system."""
        from parhodge.problems.source.solve import solve_source

        return solve_source(discrete, earlier)

    def judge(self, planner: MeshPlanner) -> Judge:
        """The judge of the error in H(d)."""
        from parhodge.problems.source.judge import SourceJudge

        return SourceJudge(planner)
