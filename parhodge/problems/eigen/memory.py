"""The plan of an eigenproblem, and the memory that it takes. No MPI here."""

from math import log10

from parhodge.case import Case
from parhodge.discrete.mesh.factor_cost import factor_cost
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.eigen.subproblems import Subproblems
from parhodge.solvers.planning.costs import factor_bytes
from parhodge.solvers.planning.footprint import ENTRY, NUMBER, Footprint
from parhodge.solvers.planning.plan import Capabilities, Method, SolverPlan
from parhodge.solvers.planning.planner import FACTORED_EIGENPROBLEM, Equation, Planner
from parhodge.solvers.planning.spectrum import expected_modes

COARSE_START_DIGITS = 1.0
STAGE_START_DIGITS = 2.5
"""The digits of the residual that a start has: from a coarser mesh, and from the stage before."""
FEWEST_DIGITS = 2
"""However good its start, a search takes the iterations of this many digits."""

# Arrays of the size of the unknowns at the peak, by Hodge operator: whatever the basis, and for each of its vectors.
FIXED_VECTORS = {"mass": 35, "l2": 70, "local": 70}
VECTORS_PER_BASIS_VECTOR = {"mass": 3.7, "l2": 3.7, "local": 4.7}
SPARE_BASIS = 24
"""The vectors of Davidson's basis beyond the modes."""
FAST_POTENTIAL_SOLVES = 3
"""Fast diagonalisation inverts three operators on the potentials to precondition a search."""

# The block correction.
SPARE_MODES = 2
CORRECTED_AT_ONCE = 24
VECTORS_PER_BLOCK_MODE = 5
"""Its guess, itself, and three images."""
VECTORS_PER_CORRECTED_MODE = 10
"""Two directions with their images, and the work of a step."""
VECTORS_PER_HIDDEN_MODE = 1

# A pencil of assembled blocks.
BLOCK_MATRICES = 6
"""Sparse matrices beside the factors: those of both Hodge operators, before and after gluing, and their products."""
BLOCK_GROWTH = {"mass": 1, "l2": 5, "local": 2}
"""Over `mass`. The matrix that `l2` factors has the dual forms too, and the rows of `local` are wider."""
BLOCK_FIXED_VECTORS = 60
BLOCK_VECTORS_PER_MODE = 8
COUNTED_MODES = 100
COUNTED_VECTORS_PER_MODE = 20
"""Of shift-and-invert from a start, which serves up to so many modes."""


def digits_to_gain(case: Case) -> float:
    """By how many digits the eigensolver must lower the residual of its start."""
    known = STAGE_START_DIGITS if case.solver.lowest else COARSE_START_DIGITS
    return max(-log10(case.solver.tolerance) - known, FEWEST_DIGITS)


def plan(case: Case, mesh: GluedMesh, capabilities: Capabilities) -> SolverPlan:
    """Choose the preconditioner and the eigensolvers, for all subproblems alike."""
    if case.has_blocks:
        return FACTORED_EIGENPROBLEM
    return Planner(Equation.of(case), mesh, capabilities).for_modes(case.problem.selection, digits_to_gain(case))


def peak_bytes(case: Case, mesh: GluedMesh, ranks: int, plan: SolverPlan) -> float:
    """The peak memory of all ranks together, with any factorisation that the plan may turn to."""
    if case.has_blocks:
        return _block_bytes(case, mesh, ranks)
    problem = case.problem
    wanted, from_bottom = expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)
    basis = SPARE_BASIS + (wanted if plan.may_factor else from_bottom)
    vectors = FIXED_VECTORS[problem.hodge] + VECTORS_PER_BASIS_VECTOR[problem.hodge] * basis
    if plan.has(Method.CORRECTION):
        vectors = max(vectors, FIXED_VECTORS[problem.hodge] + _correction_vectors(basis - SPARE_BASIS))

    footprint = Footprint(case, mesh, ranks)
    total = footprint.operators() + footprint.vectors(vectors) + footprint.matrices(plan, extra=1)
    if not plan.likely_methods[0].factors:
        total += footprint.preconditioner(plan.preconditioner, problem.form)
        if problem.form:
            solves = FAST_POTENTIAL_SOLVES if plan.preconditioner.kind == "fast" else 1
            total += solves * footprint.preconditioner(plan.preconditioner, problem.form - 1)
    return total


def _correction_vectors(modes: int) -> float:
    """Of the block correction: while it steps, or else while it searches for missed modes."""
    modes += SPARE_MODES
    stepping = VECTORS_PER_CORRECTED_MODE * min(modes, CORRECTED_AT_ONCE)
    searching = VECTORS_PER_BASIS_VECTOR["mass"] * SPARE_BASIS + VECTORS_PER_HIDDEN_MODE * modes
    return VECTORS_PER_BLOCK_MODE * modes + max(stepping, searching)


def _block_bytes(case: Case, mesh: GluedMesh, ranks: int) -> float:
    """On a section, or with Floquet walls. All is assembled and factored."""
    problem = case.problem
    subproblems = Subproblems(case, mesh)
    unknowns = subproblems.largest_unknowns()
    growth = subproblems.copies * unknowns / max(mesh.dimension(problem.form), 1)
    cost = factor_cost(mesh, problem.form)
    matrices = factor_bytes(cost, problem.hodge != "local", Capabilities(ranks))
    matrices += BLOCK_MATRICES * ENTRY * cost.matrix_entries
    wanted = subproblems.copies * expected_modes(mesh, problem.form, problem.gamma, problem.beta, problem.selection)[0]
    per_mode = COUNTED_VECTORS_PER_MODE if wanted <= COUNTED_MODES else BLOCK_VECTORS_PER_MODE
    vectors = NUMBER * growth * unknowns * (per_mode * wanted + BLOCK_FIXED_VECTORS)
    one_subproblem = matrices * growth**2 * BLOCK_GROWTH[problem.hodge] + vectors
    if case.body is None:
        return one_subproblem
    return one_subproblem * min(ranks, len(subproblems.representatives()))  # each rank holds one of a section's
