"""The driver of kind = "transient"."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.discrete.data_checks.survey import DataSurvey
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.kind import ProblemKind
from parhodge.problems.transient.keys import TransientKeys
from parhodge.problems.transient.memory import peak_bytes, plan
from parhodge.solvers.planning.plan import Capabilities, SolverPlan

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI
    from parhodge.problems.discretisation import Discretisation
    from parhodge.problems.outcome import Outcome, Recorder
    from parhodge.problems.start import EarlierForms


class TransientProblem(ProblemKind):
    """Maxwell's equations in time, by explicit steps."""

    keys = TransientKeys()
    writes_as_it_goes = True

    def check_ahead(self, case: Case, told: Sequence[Diagnostic]) -> list[Diagnostic]:
        """Whether a time step that the case gives resolves the current."""
        from parhodge.problems.transient.data_review import given_step_review

        return given_step_review(case, told)

    def describe_method(self, case: Case) -> list[str]:
        """Nothing, as the scheme fixes its own operators."""
        return []

    def plan(self, case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
        """A plan with no solvers, since the steps are explicit."""
        return plan(case, mesh, capabilities)

    def peak_bytes(self, case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
        """The operators and the vectors of the steps."""
        return peak_bytes(case, mesh, ranks, plan)

    def data_verdicts(self, case: Case, survey: DataSurvey) -> Iterable[Diagnostic | None]:
        """Judge the initial fields and the current."""
        from parhodge.problems.transient.data_review import data_verdicts

        return data_verdicts(case, survey)

    def guess(self, comm: MPI.Comm, case: Case, path: Path) -> None:
        """Refuse any guess."""
        raise InputError("guess: a transient run takes its start from problem.initial_result instead")

    def solve(self, discrete: Discretisation, earlier: EarlierForms | None, recorder: Recorder | None) -> Outcome:
        """Step from the initial fields, or from a checkpoint's, to the end time."""
        from parhodge.problems.transient.solve import solve_transient

        return solve_transient(discrete, earlier, recorder)
