"""The plan of a source problem, and the memory that it takes. No MPI here."""

from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.solvers.planning.footprint import Footprint
from parhodge.solvers.planning.plan import Capabilities, SolverPlan
from parhodge.solvers.planning.planner import Equation, Planner

VECTORS = {"mass": 22, "l2": 45, "local": 50}
"""Arrays of the size of the unknowns at the peak. `l2` adds those of its inner solves, and `local` GMRES's basis."""


def plan(case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
    """Choose the preconditioner and the linear solvers."""
    return Planner(Equation.of(case), mesh, capabilities).for_linear_system()


def peak_bytes(case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
    """The peak memory of all ranks together, with any factorisation that the plan may turn to."""
    problem = case.problem
    footprint = Footprint(case, mesh, ranks)
    total = footprint.operators() + footprint.vectors(VECTORS[problem.hodge]) + footprint.matrices(plan)
    needs_gauge = problem.beta.is_zero
    if needs_gauge or not plan.likely_methods[0].factors:
        total += footprint.preconditioner(plan.preconditioner, problem.form)
        if problem.form and (needs_gauge or plan.preconditioner.kind == "fast"):
            total += footprint.preconditioner(plan.preconditioner, problem.form - 1)
    return total
