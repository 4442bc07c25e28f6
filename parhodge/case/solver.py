"""The [solver] table."""

from typing import Literal

from parhodge.case.model import Solver
from parhodge.case.table import Table

TIGHTEST, LOOSEST = 1e-15, 1e-2
MAX_ITERATIONS = 10**9


def read_solver(table: Table, kind: str) -> Solver:
    operator = table.choice("operator", ("auto", "assembled", "matrix_free"), default="auto")
    preconditioner = table.choice("preconditioner", ("auto", "fast", "low_order", "direct"), default="auto")
    equation: Literal["tested", "untested"] = "tested"
    if kind == "source":
        equation = table.choice("equation", ("tested", "untested"), default=equation)
    else:
        table.forbid("equation", f'does not apply to kind = "{kind}", only to source problems')
    tolerance = table.real("tolerance", default=1e-9 if kind == "eigen" else 1e-10)
    if not TIGHTEST <= tolerance <= LOOSEST:
        table.refuse("tolerance", f"must be from {TIGHTEST:g} to {LOOSEST:g}, got {tolerance:g}")
    iterations = table.integer("max_iterations", 1, MAX_ITERATIONS, default=5000 if kind == "eigen" else 1000)
    return Solver(operator, preconditioner, equation, tolerance, iterations)
