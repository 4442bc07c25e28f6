"""The driver of kind = "scattering"."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.kind import ProblemKind
from parhodge.problems.ports.memory import peak_bytes, plan, resonances
from parhodge.problems.ports.symmetries import FieldClass, class_mesh, lossy_walls
from parhodge.problems.scattering.checks import check_sweep, require_band_fits
from parhodge.problems.scattering.keys import ScatteringKeys, band_of
from parhodge.solvers.planning.plan import Capabilities, SolverPlan

if TYPE_CHECKING:
    from parhodge.adaptivity.axis_classes import AxisClass
    from parhodge.adaptivity.first_mesh import MeshPlanner
    from parhodge.base.parallel.runtime import MPI
    from parhodge.problems.discretisation import Discretisation
    from parhodge.problems.judge import Judge
    from parhodge.problems.outcome import Outcome, Recorder
    from parhodge.problems.start import EarlierForms

MOST_GUESSED = 200
"""Vectors of an earlier basis. Its first ones matter most."""


class ScatteringProblem(ProblemKind):
    """The S-parameters of a body with ports."""

    keys = ScatteringKeys()

    def unknowns(self, case: Case, mesh: GluedMesh) -> int:
        """With those on lossy walls. On a section, those of a 1-form of it."""
        return class_mesh(case, mesh, FieldClass(), lossy_walls(case)).dimension(1)

    def check(self, case: Case, mesh: GluedMesh) -> list[Diagnostic]:
        """Whether the mesh resolves the highest frequency."""
        return check_sweep(case, mesh)

    def require_result_fits(self, case: Case, mesh: GluedMesh, memory: float) -> None:
        """Refuse a band with too many resonances."""
        require_band_fits(case, mesh, memory)

    def plan(self, case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
        """Factors, or an iteration with its preconditioner."""
        return plan(case, mesh, capabilities)

    def peak_bytes(self, case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
        """The operators, the basis, and the factors or the preconditioner."""
        return peak_bytes(case, mesh, ranks, plan, resonances(case, mesh, band_of(case)))

    def needs_assembly(self, case: Case) -> bool:
        """A section is built from assembled blocks."""
        return case.body is not None

    def first_mesh(self, planner: MeshPlanner) -> list[AxisClass]:
        """A mesh that follows the waves of the highest frequency."""
        from parhodge.problems.scattering.judge import first_mesh

        return first_mesh(planner)

    def guess(self, comm: MPI.Comm, case: Case, path: Path) -> EarlierForms:
        """The basis of an earlier sweep, or the modes of an eigenproblem."""
        from parhodge.problems.start import guessed_forms

        if case.body is not None:
            raise InputError("guess: a sweep on a section is too quick to gain from one; leave it out")
        return guessed_forms(comm, case, path, MOST_GUESSED)

    def solve(self, discrete: Discretisation, earlier: EarlierForms | None, recorder: Recorder | None) -> Outcome:
        """Sweep the band."""
        from parhodge.problems.scattering.solve import solve_scattering

        return solve_scattering(discrete, earlier)

    def judge(self, planner: MeshPlanner) -> Judge:
        """The judge of the error of S at each frequency."""
        from parhodge.problems.scattering.judge import ScatteringJudge

        return ScatteringJudge(planner)
