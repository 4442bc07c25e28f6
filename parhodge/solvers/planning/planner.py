"""The one place where preconditioners and solvers are chosen. docs/reference/solvers.md has its rules as tables."""

from functools import cached_property
from math import inf
from typing import NamedTuple, Self

import numpy as np

from parhodge.case import Case, Selection
from parhodge.discrete.mesh.factor_cost import FactorCost, factor_cost
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Material
from parhodge.solvers.planning.costs import (
    MULTIGRID_ENTRY_BYTES,
    correction_seconds,
    counted_block_seconds,
    davidson_seconds,
    factor_bytes,
    factored_costs,
    fast_costs,
    multigrid_costs,
    shift_invert_seconds,
)
from parhodge.solvers.planning.plan import Capabilities, Method, PlanStep, PreconditionerPlan, SolverPlan, When
from parhodge.solvers.planning.separable import misfit
from parhodge.solvers.planning.spectrum import expected_modes

POOR_FIT = 500.0
"""Where the separable model misses the weights by more than this, its iterations grow with the mesh."""
ROUGH_FIT = 50.0
"""The same for the projection onto gradients, where an error of the model counts twice."""
STRONG_GRADING = 30.0
"""Past this ratio of spans along an axis, algebraic multigrid slows down for 2-forms."""
EXTREME_GRADING = 1e6
"""The same for 1-forms. It has been tried up to here, and the smallest spans are soon lost in round-off."""
CHEAP_FACTORS = 3e7
"""Entries of sparse factors that take a few seconds."""
LARGEST_FACTORS = 4e8
"""Entries of sparse factors that take a few minutes."""
COLLAPSED_SLOWDOWN = 4
"""On tetrahedra of one collapsed patch each, the low-order matrix takes this many times the iterations."""
HANDICAP = 3
"""An entry counts this many times without symmetry, and again without MUMPS, as either slows the factoring."""
LOW_ORDER_OPERATIONS = 1e5
"""Per unknown. Up to this many, factoring the low-order matrix costs less than multigrid's set-up and iterations."""
OWN_FACTOR_SLOWDOWN = 10
"""An operation of PETSc's own factorisation takes as long as this many of MUMPS, which uses BLAS."""
PATIENCE = 400
"""Iterations of a solve, or for a mode, after which `auto` may turn to a factorisation."""
INNER_PATIENCE = 30
"""The same for a solve inside `l2`."""

DENSE_IF_SMALL = PlanStep(Method.DENSE, When.SMALL)
ONLY_SHIFT_INVERT = (DENSE_IF_SMALL, PlanStep(Method.SHIFT_INVERT))
ONLY_DAVIDSON = (DENSE_IF_SMALL, PlanStep(Method.DAVIDSON))
FACTORED_EIGENPROBLEM = SolverPlan(PreconditionerPlan("factors"), ONLY_SHIFT_INVERT, inner_patience=0.0)
"""The plan for a pencil of assembled blocks, which has no preconditioner but its own factors."""


class Equation(NamedTuple):
    """What of a case the choice depends on, beside its mesh."""

    k: int
    hodge: str
    gamma: Material
    beta: Material
    asked: str
    """solver.preconditioner."""
    max_iterations: int

    @classmethod
    def of(cls, case: Case) -> Self:
        """The equation of a case, with its settings of the solver."""
        problem = case.problem
        solver = case.solver
        return cls(
            problem.form, problem.hodge, problem.gamma, problem.beta, solver.preconditioner, solver.max_iterations
        )


def has_multigrid(n: int, k: int) -> bool:
    """Whether hypre has a cycle for k-forms in n dimensions."""
    return k in (0, n) or n <= 3


class Planner:
    """Makes the plans for an equation on a mesh. It does not communicate."""

    def __init__(self, equation: Equation, mesh: GluedMesh, capabilities: Capabilities) -> None:
        self._equation = equation
        self._mesh = mesh
        self._capabilities = capabilities
        self._symmetric = equation.hodge != "local"
        self._automatic = equation.asked == "auto"
        self._own_factors = factor_cost(mesh, equation.k)
        self._has_multigrid = capabilities.hypre and has_multigrid(mesh.n, equation.k)
        self._slowdown = COLLAPSED_SLOWDOWN if mesh.domain.has_whole_tetrahedra else 1
        self._may_be_fast = mesh.is_tensor_product and equation.asked != "low_order"

    def for_products(self) -> SolverPlan:
        """For a problem that applies its operators, and solves only inside them."""
        return self._plan(self._may_be_fast, [])

    def for_linear_system(self) -> SolverPlan:
        """For (A + B) x = b, or A x = b."""
        if self._equation.asked == "direct":
            return self._plan(self._is_fast, [PlanStep(Method.FACTORS)])
        return self._plan(self._is_fast, self._iterations(Method.ITERATION, rescue=Method.FACTORS))

    def for_modes(self, selection: Selection, digits: float) -> SolverPlan:
        """For A x = tau B x, where the residual must fall by so many digits from that of the start."""
        equation = self._equation
        steps = list(ONLY_SHIFT_INVERT)
        if equation.asked != "direct":
            steps = [DENSE_IF_SMALL]
            reasons = self._reasons_to_factor(selection, digits)
            steps += [PlanStep(Method.SHIFT_INVERT, when) for when in reasons]
            iterations = self._iterations(Method.DAVIDSON, rescue=Method.SHIFT_INVERT)
            if equation.hodge == "mass":
                correction = PlanStep(Method.CORRECTION, When.GOOD_START, iterations[0].patience)
                goes_first = When.NO_EXACT_START in reasons and self._correcting_pays(selection, digits)
                steps.insert(len(steps) - goes_first, correction)
            steps += iterations
        is_rough = self._is_fast and equation.k > 0 and misfit(self._mesh, equation.k, equation.beta) > ROUGH_FIT
        return self._plan(self._is_fast, steps, low_order_potentials=is_rough)

    def _reasons_to_factor(self, selection: Selection, digits: float) -> list[When]:
        """The conditions under which shift-and-invert goes before Davidson's method."""
        if not self._may_factor(self._slowdown * LARGEST_FACTORS):
            return []
        reasons = [When.FAR_UP]
        if self._equation.hodge == "mass":
            is_band = selection.band is not None
            proves_count = is_band and self._capabilities.mumps
            if proves_count or self._factoring_pays(selection, digits):
                # On a graded sector Davidson's method takes hundreds of iterations a mode even from an exact start.
                is_rough = self._is_fast and self._grading > STRONG_GRADING and self._mesh.n <= 2
                reasons.append(When.ALWAYS if is_band or is_rough else When.NO_EXACT_START)
        if not self._symmetric:
            # `local` can be indefinite on a coarse curved mesh. Only a factorisation is then sure to see all its modes.
            reasons.append(When.INDEFINITE)
            if self._may_factor(CHEAP_FACTORS):
                reasons.append(When.SLOW_TO_ITERATE)
        return reasons

    def _factoring_pays(self, selection: Selection, digits: float) -> bool:
        modes = self._expected_modes(selection)
        unknowns = self._mesh.dimension(self._equation.k)
        iterating = davidson_seconds(unknowns, modes, digits, self._grading, self._is_fast)
        return shift_invert_seconds(self._own_factors, unknowns, modes) < self._slowdown * iterating

    def _correcting_pays(self, selection: Selection, digits: float) -> bool:
        """Whether correcting a start takes less time than factoring."""
        unknowns = self._mesh.dimension(self._equation.k)
        modes = self._expected_modes(selection)
        if self._is_fast:
            costs = fast_costs(unknowns)
        elif self._factors_low_order:
            costs = factored_costs(factor_cost(self._mesh, self._equation.k, low_order=True), unknowns)
        else:
            costs = multigrid_costs(unknowns)
        correcting = correction_seconds(costs, unknowns, modes, digits)
        return self._slowdown * correcting < counted_block_seconds(self._own_factors, unknowns, modes, digits)

    def _expected_modes(self, selection: Selection) -> int:
        equation = self._equation
        return expected_modes(self._mesh, equation.k, equation.gamma, equation.beta, selection)[0]

    def _iterations(self, method: Method, rescue: Method) -> list[PlanStep]:
        """An iteration. If it can, it yields to a factorisation when it is slow, and goes on if that fails."""
        # With symmetry an iteration gets there in the end; without, it may not.
        limit = CHEAP_FACTORS if self._symmetric else LARGEST_FACTORS
        if self._may_factor(limit) and self._equation.max_iterations > PATIENCE:
            return [PlanStep(method, patience=PATIENCE), PlanStep(rescue), PlanStep(method)]
        return [PlanStep(method)]

    def _plan(self, fast: bool, steps: list[PlanStep], low_order_potentials: bool = False) -> SolverPlan:
        preconditioner = PreconditionerPlan(
            "fast" if fast else "low_order", self._factors_low_order, low_order_potentials, self._stronger(fast)
        )
        return SolverPlan(preconditioner, tuple(steps), self._inner_patience(), "" if fast else self._advice())

    def _stronger(self, fast: bool) -> PreconditionerPlan | None:
        """After fast diagonalisation comes the low-order matrix, and after its multigrid its factors, if they fit."""
        if not self._automatic or self._mesh.n > 3:
            return None
        cost = factor_cost(self._mesh, self._equation.k, low_order=True)
        factored = PreconditionerPlan("low_order", True) if self._affordable(cost, LARGEST_FACTORS) else None
        if self._factors_low_order:
            return factored if fast else None
        if not fast:
            return factored
        if self._has_multigrid and MULTIGRID_ENTRY_BYTES * cost.matrix_entries <= self._capabilities.memory:
            return PreconditionerPlan("low_order", stronger=factored)
        return None

    @cached_property
    def _is_fast(self) -> bool:
        """Whether fast diagonalisation is the preconditioner. `auto` drops it for a poor fit, if it has another."""
        equation = self._equation
        mesh = self._mesh
        has_alternative = mesh.n <= 3 and (self._has_multigrid or self._factors_low_order)
        if not (self._may_be_fast and self._automatic and has_alternative):
            return self._may_be_fast
        misfits = []
        if equation.k < mesh.n:
            misfits.append(misfit(mesh, equation.k + 1, equation.gamma))
        if equation.k > 0 and not equation.beta.is_zero:
            misfits.append(misfit(mesh, equation.k, equation.beta))
        return max(misfits) <= POOR_FIT

    @cached_property
    def _factors_low_order(self) -> bool:
        k = self._equation.k
        cost = factor_cost(self._mesh, k, low_order=True)
        if not self._has_multigrid:  # PETSc's own multigrid still serves potentials
            return self._affordable(cost, LARGEST_FACTORS if k else CHEAP_FACTORS)
        multigrid_is_slow = 0 < k < self._mesh.n and self._grading > (EXTREME_GRADING if k == 1 else STRONG_GRADING)
        operations = cost.operations
        if not self._capabilities.mumps:
            operations *= OWN_FACTOR_SLOWDOWN
        is_quick = operations <= LOW_ORDER_OPERATIONS * self._mesh.dimension(k)
        return (multigrid_is_slow or is_quick) and self._affordable(cost, LARGEST_FACTORS)

    def _inner_patience(self) -> float:
        if self._equation.asked == "direct":
            return 0.0
        if not (self._automatic and self._affordable(self._own_factors, CHEAP_FACTORS)):
            return inf
        return INNER_PATIENCE if self._mesh.is_tensor_product else 0  # across interfaces an iteration costs far more

    def _advice(self) -> str:
        packages = {"hypre": self._capabilities.hypre, "MUMPS": self._capabilities.mumps}
        lacking = [name for name, is_there in packages.items() if not is_there]
        if not lacking:
            return ""
        return f"a PETSc with {' and '.join(lacking)} would solve this faster"

    def _may_factor(self, limit: float) -> bool:
        """Whether `auto` may factor the splines' own matrix, if its factors may have so many entries."""
        return self._automatic and self._affordable(self._own_factors, limit, self._symmetric)

    def _affordable(self, cost: FactorCost, limit: float, symmetric: bool = True) -> bool:
        entries = cost.entries
        if not symmetric:
            entries *= HANDICAP
        if not self._capabilities.mumps:
            entries *= HANDICAP
        return entries <= limit and factor_bytes(cost, symmetric, self._capabilities) <= self._capabilities.memory

    @cached_property
    def _grading(self) -> float:
        """The largest ratio of two spans along one axis."""
        lengths = [np.diff(axis.breaks) for axis in self._mesh.distinct_axes()]
        return max(float(spans.max() / spans.min()) for spans in lengths)
