"""The driver of kind = "eigen"."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.diagnostics import Diagnostic
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.eigen.checks import check_modes, require_band_fits
from parhodge.problems.eigen.keys import EigenKeys
from parhodge.problems.eigen.memory import peak_bytes, plan
from parhodge.problems.eigen.subproblems import Subproblems
from parhodge.problems.kind import ProblemKind
from parhodge.problems.ports.memory import loaded_bytes
from parhodge.solvers.planning.plan import Capabilities, SolverPlan

if TYPE_CHECKING:
    from parhodge.adaptivity.axis_classes import AxisClass
    from parhodge.adaptivity.first_mesh import MeshPlanner
    from parhodge.base.parallel.runtime import MPI
    from parhodge.problems.discretisation import Discretisation
    from parhodge.problems.judge import Judge
    from parhodge.problems.outcome import Outcome, Recorder
    from parhodge.problems.start import EarlierForms


class EigenProblem(ProblemKind):
    """The modes of a domain, of a body of revolution on its section, or of a cell between Floquet walls."""

    keys = EigenKeys()

    def unknowns(self, case: Case, mesh: GluedMesh) -> int:
        """The size of the largest subproblem."""
        return Subproblems(case, mesh).largest_unknowns()

    def check(self, case: Case, mesh: GluedMesh) -> list[Diagnostic]:
        """Whether the mesh has the wanted modes, and resolves them."""
        return check_modes(case, mesh)

    def require_result_fits(self, case: Case, mesh: GluedMesh, memory: float) -> None:
        """Refuse a band with too many modes."""
        require_band_fits(case, mesh, memory)

    def plan(self, case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
        """The preconditioner and the eigensolvers."""
        return plan(case, mesh, capabilities)

    def peak_bytes(self, case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
        """The operators, the eigensolver's basis, and the factors or the preconditioner."""
        closed = peak_bytes(case, mesh, ranks, plan)
        return max(closed, loaded_bytes(case, mesh, ranks)) if case.ports else closed

    def needs_assembly(self, case: Case) -> bool:
        """Sections and Floquet walls are built from assembled blocks."""
        return case.has_blocks

    def first_mesh(self, planner: MeshPlanner) -> list[AxisClass]:
        """A mesh that follows the waves of the wanted modes."""
        from parhodge.problems.eigen.first_mesh import first_mesh

        return first_mesh(planner)

    def guess(self, comm: MPI.Comm, case: Case, path: Path) -> EarlierForms | None:
        """The lowest stored modes."""
        from parhodge.problems.eigen.guess import guessed_modes

        return guessed_modes(comm, case, path)

    def solve(self, discrete: Discretisation, earlier: EarlierForms | None, recorder: Recorder | None) -> Outcome:
        """Find the modes, and their figures."""
        if discrete.case.ports:
            from parhodge.problems.eigen.loaded import solve_loaded

            return solve_loaded(discrete, earlier)
        from parhodge.problems.eigen.solve import solve_eigen

        return solve_eigen(discrete, earlier)

    def judge(self, planner: MeshPlanner) -> Judge:
        """The judge of the errors of the eigenvalues and of the cavity figures."""
        if planner.case.ports:
            from parhodge.problems.eigen.loaded_judge import LoadedJudge

            return LoadedJudge(planner)
        from parhodge.problems.eigen.judge import EigenJudge

        return EigenJudge(planner)
