"""The plan of a transient run, and the memory that it takes. No MPI here."""

from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.solvers.planning.footprint import Footprint
from parhodge.solvers.planning.plan import Capabilities, SolverPlan
from parhodge.solvers.planning.planner import Equation, Planner

VECTORS = 50
"""Arrays of the size of the unknowns at the peak, which is the Krylov search for the limit of the time step."""


def plan(case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
    """A plan with no solvers, since the steps are explicit."""
    return Planner(Equation.of(case), mesh, capabilities).for_products()


def peak_bytes(case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
    """The peak memory of all ranks together."""
    footprint = Footprint(case, mesh, ranks)
    return footprint.operators(applied_singly=True) + footprint.vectors(VECTORS)
