"""The driver of kind = "guide"."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.case.keys import SCALE_KEYS
from parhodge.discrete.mesh.factor_cost import factor_cost
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.guide.keys import GuideKeys, frequencies_of
from parhodge.problems.kind import ProblemKind
from parhodge.solvers.planning.footprint import ENTRY, NUMBER
from parhodge.solvers.planning.plan import Capabilities, SolverPlan
from parhodge.solvers.planning.planner import Equation, Planner

if TYPE_CHECKING:
    from parhodge.adaptivity.axis_classes import AxisClass
    from parhodge.adaptivity.first_mesh import MeshPlanner
    from parhodge.base.parallel.runtime import MPI
    from parhodge.problems.discretisation import Discretisation
    from parhodge.problems.judge import Judge
    from parhodge.problems.outcome import Outcome, Recorder
    from parhodge.problems.start import EarlierForms

FACTOR_GROWTH = 6.0
"""L and U of the edges and the nodes together, against a Cholesky factor of the edges alone."""
MATRICES = 16
"""Of the size of the edges' mass matrix: the section's own, and the copies that go into a factorisation."""
VECTORS_PER_WAVE = 60
"""Arnoldi's basis, and the fields at the frequencies that are kept."""
FIGURE_BYTES = 2000
"""Of one wave at one frequency, as the summary holds and prints it."""
UNKNOWNS_PER_WAVE = 4
"""The upper part of a mesh's spectrum is its own."""
_BEAM_KEYS = ("axis", "velocity", "offset", "active_length", *SCALE_KEYS)


class GuideProblem(ProblemKind):
    """The waves of a cross-section. Each rank holds the whole section, and the ranks share the frequencies."""

    keys = GuideKeys()

    def unknowns(self, case: Case, mesh: GluedMesh) -> int:
        """The transverse field's and the axial field's."""
        return mesh.dimension(1) + mesh.dimension(0)

    def check(self, case: Case, mesh: GluedMesh) -> list[Diagnostic]:
        """Refuse a cavity's keys, and more waves than the mesh has."""
        for key in _BEAM_KEYS:
            if key in case.given.get("cavity", {}):
                raise InputError(f'cavity.{key}: does not apply to kind = "guide", whose waves each carry 1 W')
        wanted = case.problem.selection.modes
        available = mesh.dimension(1)
        if wanted > available:
            raise InputError(f"problem.modes: this mesh has only {counted(available, 'wave')}; refine it")
        if UNKNOWNS_PER_WAVE * wanted <= available:
            return []
        cause = f"{wanted} of this mesh's {available} waves are wanted, so the last may be far off; refine the mesh"
        return [Diagnostic(Code.BEYOND_MESH, "problem.modes", cause)]

    def plan(self, case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
        """A plan with none of PETSc's solvers, since SciPy factors a section."""
        return Planner(Equation.of(case), mesh, capabilities).for_products()

    def peak_bytes(self, case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
        """The matrices, the factors and the waves, on every rank."""
        cost = factor_cost(mesh, 1)
        waves = case.problem.selection.modes
        matrices = ENTRY * (FACTOR_GROWTH * cost.entries + MATRICES * cost.matrix_entries)
        vectors = NUMBER * VECTORS_PER_WAVE * waves * self.unknowns(case, mesh)
        return ranks * (matrices + vectors + FIGURE_BYTES * waves * len(frequencies_of(case)))

    def needs_assembly(self, case: Case) -> bool:
        """Always."""
        return True

    def describe_method(self, case: Case) -> list[str]:
        """What is solved for."""
        waves = counted(case.problem.selection.modes, "wave")
        return [f"{waves} at {counted(len(frequencies_of(case)), 'frequency')}"]

    def first_mesh(self, planner: MeshPlanner) -> list[AxisClass]:
        """A mesh that follows the wanted waves at the highest frequency."""
        from parhodge.problems.guide.first_mesh import first_mesh

        return first_mesh(planner)

    def guess(self, comm: MPI.Comm, case: Case, path: Path) -> None:
        """Refuse any guess."""
        raise InputError("guess: a guide's waves are found by factoring, which gains nothing from a start")

    def solve(self, discrete: Discretisation, earlier: EarlierForms | None, recorder: Recorder | None) -> Outcome:
        """Find the waves at every frequency."""
        from parhodge.problems.guide.solve import solve_guide

        return solve_guide(discrete)

    def judge(self, planner: MeshPlanner) -> Judge:
        """The judge of the propagation constants."""
        from parhodge.problems.guide.judge import GuideJudge

        return GuideJudge(planner)
