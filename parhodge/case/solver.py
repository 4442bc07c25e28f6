"""The [solver] table."""

from typing import Literal

from parhodge.case.kind_keys import ChosenKind
from parhodge.case.model import Solver
from parhodge.case.table import Table

TIGHTEST = 1e-15
"""No relative residual falls below this in double precision."""
LOOSEST = 1e-2
"""A larger residual says little of the solution."""
MAX_ITERATIONS = 10**9
"""It fits PETSc's 32-bit counters."""


def read_solver(table: Table, kind: ChosenKind) -> Solver:
    """Read the user's choice of solvers and their limits, whose defaults depend on the kind of problem."""
    operator = table.choice("operator", ("auto", "assembled", "matrix_free"), default="auto")
    preconditioner = table.choice("preconditioner", ("auto", "fast", "low_order", "direct"), default="auto")
    kind.forbid_unless_accepted(table, "equation")
    equation: Literal["tested", "untested"] = "tested"
    if kind.accepts("solver.equation"):
        equation = table.choice("equation", ("tested", "untested"), default=equation)
    tolerance = table.real("tolerance", default=kind.keys.default_tolerance)
    if not TIGHTEST <= tolerance <= LOOSEST:
        table.refuse("tolerance", f"must be from {TIGHTEST:g} to {LOOSEST:g}, got {tolerance:g}")
    iterations = table.integer("max_iterations", 1, MAX_ITERATIONS, default=kind.keys.default_max_iterations)
    return Solver(operator, preconditioner, equation, tolerance, iterations)
