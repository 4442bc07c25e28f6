"""The choice of preconditioner and of eigensolver. docs/solvers.md has it as a table."""

from math import log10
from typing import Literal, NamedTuple

import numpy as np

from parhodge.case import Case, Selection
from parhodge.discrete.mesh.factor_cost import FactorCost, factor_cost
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Material
from parhodge.solvers.planning.separable import misfit
from parhodge.solvers.planning.spectrum import expected_modes

POOR_FIT = 500.0
"""Where the separable model misses the weights by more than this, its iterations grow with the mesh."""
ROUGH_FIT = 50.0
MILD_GRADING = 2.5
STRONG_GRADING = 30.0
"""Past this ratio of spans along an axis, algebraic multigrid slows down for all but potentials."""
CHEAP_FACTORS = 3e7
LARGEST_FACTORS = 4e8
"""Entries of sparse factors: a few seconds of work, and a few minutes."""
LOW_ORDER_OPERATIONS = 1e5
"""Per unknown. Up to this many, factoring the low-order matrix costs less than multigrid's set-up and iterations."""
SHARING = 1.4
"""Making a sparse matrix or its factors takes this many times the memory on several ranks, for what they exchange."""
SMALL_PROBLEM = 150
SMALL_LOCAL_PROBLEM = 600
LARGEST_DENSE_PROBLEM = 4000
PATIENCE = 400
INNER_PATIENCE = 30
"""Iterations after which `auto` may turn to a factorisation: for a main solve or a mode, and inside `l2`."""


class Capabilities(NamedTuple):
    """What a run has at hand."""

    ranks: int = 1
    hypre: bool = True
    mumps: bool = True
    memory: float = np.inf
    """Bytes that factors may take, on all ranks together."""


class PlanRequest(NamedTuple):
    """What of a case the choice depends on, beside its mesh."""

    kind: str
    k: int
    hodge: str
    gamma: Material
    beta: Material
    selection: Selection
    asked: str
    """solver.preconditioner."""
    max_iterations: int
    digits: float
    """Of the residual, that an eigensolver must gain on its start."""

    @classmethod
    def of(cls, case: Case) -> "PlanRequest":
        problem, solver = case.problem, case.solver
        equation = problem.kind, problem.form, problem.hodge, problem.gamma, problem.beta
        asked = "direct" if case.has_blocks else solver.preconditioner
        known = 2.5 if solver.lowest else 1.0  # a stage of an accuracy starts from the stage before
        return cls(*equation, problem.selection, asked, solver.max_iterations, max(-log10(solver.tolerance) - known, 2))


class SolverPlan(NamedTuple):
    preconditioner: Literal["fast", "low_order"]
    """For iterations. With `direct` it still serves the gauge, and gives estimates of eigenvalues."""
    low_order_potentials: bool
    """Whether the low-order preconditioner serves the null space beside fast diagonalisation."""
    factor_low_order: bool
    direct: bool
    """Whether the splines' own matrix is factored from the start."""
    fall_back: bool
    """Whether it is factored once an iteration has run out of patience."""
    may_factor: bool
    """Whether `auto` may factor it for a reason that shows only as the solve goes."""
    cheap_factors: bool
    shift_invert: bool
    """Whether `auto` expects it to beat Davidson's method."""
    inertia: bool
    """Whether a factorisation counts eigenvalues."""
    inner_patience: float
    advice: str = ""


def has_multigrid(n: int, k: int) -> bool:
    """Whether hypre has a cycle for k-forms."""
    return k in (0, n) or n <= 3


def dense_eigensolver(unknowns: int, existing: int, count: int, symmetric: bool) -> bool:
    """Whether to find all modes at once: the problem is tiny, or an iterative basis would fill much of it."""
    small = SMALL_PROBLEM if symmetric else SMALL_LOCAL_PROBLEM
    return unknowns <= small or (4 * (count + 25) > existing and unknowns <= LARGEST_DENSE_PROBLEM)


def factor_bytes(cost: FactorCost, symmetric: bool, tools: Capabilities) -> float:
    """At the peak, with the matrix and the copies that assembling and factoring make of it."""
    copies = 1 if tools.mumps else 1.5 * tools.ranks
    alone = (11 * cost.entries * copies + 26 * cost.matrix_entries) * (1 if symmetric else 4)
    return alone * (SHARING if tools.mumps and tools.ranks > 1 else 1)


def choose_plan(problem: PlanRequest, mesh: GluedMesh, tools: Capabilities) -> SolverPlan:
    k, asked, symmetric = problem.k, problem.asked, problem.hodge != "local"
    own, low = factor_cost(mesh, k), factor_cost(mesh, k, low_order=True)

    def affordable(cost: FactorCost, limit: float, symmetric: bool = True) -> bool:
        entries = cost.entries * (1 if symmetric else 3) * (1 if tools.mumps else 3)
        return entries <= limit and factor_bytes(cost, symmetric, tools) <= tools.memory

    multigrid = tools.hypre and has_multigrid(mesh.n, k)
    if multigrid and not (0 < k < mesh.n and _grading(mesh) > STRONG_GRADING):
        factor_low_order = low.operations * (1 if tools.mumps else 10) <= LOW_ORDER_OPERATIONS * mesh.dimension(k)
        factor_low_order = factor_low_order and affordable(low, LARGEST_FACTORS)
    else:
        factor_low_order = affordable(low, LARGEST_FACTORS if k or multigrid else CHEAP_FACTORS)

    fast = mesh.is_tensor_product and asked != "low_order"
    if fast and asked == "auto" and problem.kind != "transient" and mesh.n <= 3 and (multigrid or factor_low_order):
        terms = [(k + 1, problem.gamma)] * (k < mesh.n) + [(k, problem.beta)] * (k > 0 and not problem.beta.is_zero)
        fast = max(misfit(mesh, degree, material) for degree, material in terms) <= POOR_FIT

    automatic = asked == "auto"
    # With symmetry an iteration gets there in the end; without, it may not.
    fall_back = automatic and affordable(own, CHEAP_FACTORS if symmetric else LARGEST_FACTORS, symmetric)
    inner_patience = 0.0 if asked == "direct" else np.inf
    if automatic and affordable(own, CHEAP_FACTORS):
        inner_patience = INNER_PATIENCE * mesh.is_tensor_product  # across interfaces an iteration costs far more
    lacking = [name for name, there in (("hypre", tools.hypre), ("MUMPS", tools.mumps)) if not there]
    return SolverPlan(
        preconditioner="fast" if fast else "low_order",
        low_order_potentials=fast and problem.kind == "eigen" and k > 0 and misfit(mesh, k, problem.beta) > ROUGH_FIT,
        factor_low_order=factor_low_order,
        direct=asked == "direct",
        fall_back=fall_back and problem.max_iterations > PATIENCE,
        may_factor=automatic and affordable(own, LARGEST_FACTORS, symmetric),
        cheap_factors=automatic and affordable(own, CHEAP_FACTORS, symmetric),
        shift_invert=problem.kind == "eigen"
        and automatic
        and affordable(own, LARGEST_FACTORS, symmetric)
        and problem.hodge == "mass"
        and (problem.selection.band is not None and tools.mumps or _factoring_pays(problem, mesh, own, fast)),
        inertia=tools.mumps,
        inner_patience=inner_patience,
        advice=f"a PETSc with {' and '.join(lacking)} would solve this faster" if lacking and not fast else "",
    )


def _factoring_pays(problem: PlanRequest, mesh: GluedMesh, cost: FactorCost, fast: bool) -> bool:
    """Both sides are seconds on one core. Uneven spans take the low-order preconditioner more iterations."""
    modes = expected_modes(mesh, problem.k, problem.gamma, problem.beta, problem.selection)[0]
    unknowns, solves = mesh.dimension(problem.k), 3 * modes + 50
    set_up = 60e-9 * cost.matrix_entries + cost.operations / 1.5e10
    factoring = set_up + solves * (4e-9 * cost.entries + 0.5e-6 * unknowns)
    steps = 25 if fast else (8 + 5 * problem.digits) * (1 if _grading(mesh) < MILD_GRADING else 8)
    iterating = (modes + 2) * steps * (1e-3 + unknowns * (0.5e-6 if fast else 1.3e-6))
    return factoring < iterating


def _grading(mesh: GluedMesh) -> float:
    return max(float(np.diff(axis.breaks).max() / np.diff(axis.breaks).min()) for axis in mesh.distinct_axes())
