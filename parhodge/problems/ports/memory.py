"""The plan of a solve with ports, and the memory that it takes. No MPI here."""

from parhodge.case import Case
from parhodge.discrete.mesh.factor_cost import factor_cost
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.ports.symmetries import FieldClass, class_mesh, lossy_walls
from parhodge.solvers.planning.costs import factor_bytes
from parhodge.solvers.planning.footprint import ENTRY, NUMBER, Footprint
from parhodge.solvers.planning.plan import Capabilities, Method, PlanStep, PreconditionerPlan, SolverPlan
from parhodge.solvers.planning.planner import LARGEST_FACTORS, Equation, Planner
from parhodge.solvers.planning.spectrum import expected_modes, weyl

FACTORED = SolverPlan(PreconditionerPlan("factors"), (PlanStep(Method.FACTORS),), inner_patience=0.0)
"""The plan on a section."""
VECTORS_PER_WAVE = 12
VECTORS_PER_RESONANCE = 3
"""The basis has about so many for each wave that comes in, and for each resonance within the band."""
PER_LOADED_MODE = 4
"""A loaded mode takes as many as so many resonances of a sweep."""
WORK_VECTORS = 30
SECTION_GROWTH = 1.5
"""The unknowns of an azimuthal order above 0, over those of the section's 1-forms."""
SECTION_MATRICES = 6
"""Sparse matrices beside the factors of a section."""


def plan(case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
    """Factors if they fit, as one factorisation serves a whole band. Otherwise iteration."""
    if case.body is not None:
        return FACTORED
    iterative = Planner(Equation.of(case), mesh, capabilities).for_linear_system()
    if case.solver.preconditioner == "direct":
        return iterative
    cost = factor_cost(class_mesh(case, mesh, FieldClass(), lossy_walls(case)), 1)
    fits = cost.entries <= LARGEST_FACTORS and factor_bytes(cost, True, capabilities) <= capabilities.memory
    steps = [PlanStep(Method.ITERATION)]
    if fits and case.solver.preconditioner == "auto":
        steps.insert(0, PlanStep(Method.FACTORS))
    return iterative._replace(steps=tuple(steps))


def resonances(case: Case, mesh: GluedMesh, band: tuple[float, float]) -> float:
    """About how many the closed body has between two wave numbers. On a section, those of one order."""
    law = weyl(mesh, 1, case.problem.gamma, case.problem.beta)
    return float(law.count(band[1] ** 2) - law.count(band[0] ** 2))


def basis_bytes(case: Case, mesh: GluedMesh, resonances: float) -> float:
    """The basis, its image under each matrix, and the forms that are made of it."""
    losses = bool(lossy_walls(case)) + (case.cavity.loss_tangent is not None)
    size = VECTORS_PER_WAVE * sum(port.modes for port in case.ports) + VECTORS_PER_RESONANCE * resonances
    vectors = WORK_VECTORS + size * (2 if losses else 1) * (5 + losses)
    return NUMBER * vectors * mesh.dimension(1) * (1.0 if case.body is None else SECTION_GROWTH)


def peak_bytes(case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan, resonances: float) -> float:
    """The peak memory of all ranks together."""
    opened = class_mesh(case, mesh, FieldClass(), lossy_walls(case))
    total = basis_bytes(case, opened, resonances)
    cost = factor_cost(opened, 1)
    if case.body is not None:
        matrices = factor_bytes(cost, True, Capabilities(ranks)) + SECTION_MATRICES * ENTRY * cost.matrix_entries
        return total + matrices * SECTION_GROWTH**2
    footprint = Footprint(case, opened, ranks)
    total += footprint.operators() + footprint.matrices(plan)
    if not plan.likely_methods[0].factors:
        return (
            total + footprint.preconditioner(plan.preconditioner, 1) + footprint.preconditioner(plan.preconditioner, 0)
        )
    if lossy_walls(case):  # the whole matrix is stored, and copied when the walls' term is added
        total += 2 * ENTRY * cost.matrix_entries
    return total


def loaded_bytes(case: Case, mesh: GluedMesh, ranks: int) -> float:
    """The same for the loaded modes of a cavity, once those of the closed body are known. It needs no factors."""
    problem = case.problem
    modes = expected_modes(mesh, 1, problem.gamma, problem.beta, problem.selection)[0]
    return peak_bytes(case, mesh, ranks, plan(case, mesh, Capabilities(ranks, memory=0.0)), PER_LOADED_MODE * modes)
