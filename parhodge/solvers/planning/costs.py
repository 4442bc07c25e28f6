"""What each solver costs, from counts alone. Times are seconds on one core, and only their ratios matter."""

from typing import NamedTuple

from parhodge.discrete.mesh.factor_cost import FactorCost
from parhodge.solvers.planning.plan import Capabilities

SMALL_PROBLEM = 150
"""Up to this many unknowns, finding all modes densely takes no longer than setting up an iteration."""
SMALL_LOCAL_PROBLEM = 600
"""The same without symmetry, where only a dense solve is sure to see every complex mode."""
LARGEST_DENSE_PROBLEM = 4000
"""Beyond this many unknowns a dense solve takes minutes, on one rank."""
SPARE_VECTORS = 25
"""About how many vectors an iterative basis has beyond the wanted modes."""
CROWDED = 4
"""A basis of more than one in so many of all modes makes an iteration as costly as a dense solve."""

# Bytes at the peak of a symmetric factorisation, with the copies that assembling and factoring make.
FACTOR_ENTRY_BYTES = 11
MATRIX_ENTRY_BYTES = 26
UNSYMMETRIC_GROWTH = 4
"""L and U take twice the room of one factor, and pivoting doubles it again."""
OWN_FACTOR_GROWTH = 1.5
"""PETSc's own factors are this much larger than those of MUMPS, and every rank has a copy."""
MULTIGRID_ENTRY_BYTES = 55
"""Per entry of the low-order matrix: itself, hypre's copy of it, and the hierarchies."""
SHARING = 1.4
"""Making a sparse matrix or its factors takes this many times the memory on several ranks, for what they exchange."""

# Shift-and-invert.
ASSEMBLY_SECONDS_PER_ENTRY = 60e-9
ORDERING_SECONDS_PER_UNKNOWN = 8e-6
FACTOR_OPERATIONS_PER_SECOND = 2.5e10
SOLVE_SECONDS_PER_ENTRY = 1.5e-9
KRYLOV_SECONDS_PER_UNKNOWN = 0.3e-6
SOLVES_PER_MODE = 3
FIXED_SOLVES = 50
"""For the first Krylov space, and for the search for missed copies."""

# Davidson's method.
FAST_STEPS = 25
"""Iterations for a mode with fast diagonalisation."""
LOW_ORDER_FIXED_STEPS = 8
LOW_ORDER_STEPS_PER_DIGIT = 5
MILD_GRADING = 2.5
UNEVEN_SLOWDOWN = 3
"""Spans that differ by more than MILD_GRADING take the low-order preconditioner this many times the iterations."""
EXTRA_MODES = 2
"""The search for missed copies costs about as much as this many modes."""
STEP_SECONDS = 1e-3
FAST_SECONDS_PER_UNKNOWN = 0.5e-6
LOW_ORDER_SECONDS_PER_UNKNOWN = 1.3e-6

# The block correction.
CORRECTION_SECONDS = 0.05
"""Whatever the size: for the operators of the null space, and for SLEPc."""
CORRECTION_STEPS_PER_DIGIT = 2.5
CHECK_STEPS = 50
"""Of the search for missed modes, which takes one vector at a time: 15 below a wide gap, and 100 below a narrow one."""
PRODUCT_SECONDS_PER_UNKNOWN = 0.25e-6
"""For one mode in one step, without the preconditioner."""
FAST_SOLVE_SECONDS_PER_UNKNOWN = 0.1e-6
MULTIGRID_SET_UP_SECONDS_PER_UNKNOWN = 15e-6
MULTIGRID_SECONDS_PER_UNKNOWN = 0.5e-6
BLOCK_GAIN = 4
"""A solve with sparse factors is this many times faster for each vector of a block than for one alone."""


class PreconditionerCosts(NamedTuple):
    """The seconds of a preconditioner."""

    set_up: float
    alone: float
    """For one vector."""
    in_block: float
    """For each vector of many."""


def fast_costs(unknowns: int) -> PreconditionerCosts:
    """Of fast diagonalisation."""
    solve = FAST_SOLVE_SECONDS_PER_UNKNOWN * unknowns
    return PreconditionerCosts(0.0, solve, solve)


def factored_costs(factors: FactorCost, unknowns: int) -> PreconditionerCosts:
    """Of a matrix that is assembled and factored."""
    set_up = ASSEMBLY_SECONDS_PER_ENTRY * factors.matrix_entries + factors.operations / FACTOR_OPERATIONS_PER_SECOND
    set_up += ORDERING_SECONDS_PER_UNKNOWN * unknowns
    solve = SOLVE_SECONDS_PER_ENTRY * factors.entries + KRYLOV_SECONDS_PER_UNKNOWN * unknowns
    return PreconditionerCosts(set_up, solve, solve / BLOCK_GAIN)


def multigrid_costs(unknowns: int) -> PreconditionerCosts:
    """Of hypre's cycle."""
    cycle = MULTIGRID_SECONDS_PER_UNKNOWN * unknowns
    return PreconditionerCosts(MULTIGRID_SET_UP_SECONDS_PER_UNKNOWN * unknowns, cycle, cycle)


def correction_seconds(costs: PreconditionerCosts, unknowns: int, modes: int, digits: float) -> float:
    """To gain so many digits on a start, and to check that no mode is missed."""
    products = PRODUCT_SECONDS_PER_UNKNOWN * unknowns
    steps = CORRECTION_STEPS_PER_DIGIT * digits * modes * (products + costs.in_block)
    check = CHECK_STEPS * (STEP_SECONDS + 2 * products + costs.alone)
    return CORRECTION_SECONDS + costs.set_up + steps + check


def dense_eigensolver(unknowns: int, existing: int, count: int, symmetric: bool) -> bool:
    """Whether finding all `existing` modes at once is the cheapest way to the lowest `count`."""
    if unknowns <= (SMALL_PROBLEM if symmetric else SMALL_LOCAL_PROBLEM):
        return True
    return CROWDED * (count + SPARE_VECTORS) > existing and unknowns <= LARGEST_DENSE_PROBLEM


def shift_invert_seconds(factors: FactorCost, unknowns: int, modes: int) -> float:
    """To assemble, to factor, and to find the modes by Krylov-Schur."""
    costs = factored_costs(factors, unknowns)
    return costs.set_up + (SOLVES_PER_MODE * modes + FIXED_SOLVES) * costs.alone


def counted_block_seconds(factors: FactorCost, unknowns: int, modes: int, digits: float) -> float:
    """To assemble, to factor, and to gain so many digits on a start."""
    costs = factored_costs(factors, unknowns)
    return costs.set_up + (1 + digits) * modes * (costs.in_block + PRODUCT_SECONDS_PER_UNKNOWN * unknowns)


def davidson_seconds(unknowns: int, modes: int, digits: float, grading: float, fast: bool) -> float:
    """To gain so many digits, by fast diagonalisation or else the low-order matrix. `grading` is a ratio of spans."""
    steps: float = FAST_STEPS
    per_unknown = FAST_SECONDS_PER_UNKNOWN
    if not fast:
        steps = LOW_ORDER_FIXED_STEPS + LOW_ORDER_STEPS_PER_DIGIT * digits
        per_unknown = LOW_ORDER_SECONDS_PER_UNKNOWN
        if grading >= MILD_GRADING:
            steps *= UNEVEN_SLOWDOWN
    return (modes + EXTRA_MODES) * steps * (STEP_SECONDS + unknowns * per_unknown)


def factor_bytes(cost: FactorCost, symmetric: bool, capabilities: Capabilities) -> float:
    """The peak memory of a sparse factorisation, on all ranks together."""
    copies = 1 if capabilities.mumps else OWN_FACTOR_GROWTH * capabilities.ranks
    total = FACTOR_ENTRY_BYTES * cost.entries * copies + MATRIX_ENTRY_BYTES * cost.matrix_entries
    if not symmetric:
        total *= UNSYMMETRIC_GROWTH
    if capabilities.mumps and capabilities.ranks > 1:
        total *= SHARING
    return total
