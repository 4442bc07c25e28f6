"""SLEPc's option -eps_type, by which a user overrides the plan's eigensolvers."""

from parhodge.base.errors import InputError
from parhodge.base.parallel.runtime import PETSc
from parhodge.solvers.planning.plan import Method, SolverPlan
from parhodge.solvers.planning.planner import ONLY_DAVIDSON, ONLY_SHIFT_INVERT

WITH_FACTORS = ("krylovschur", "arnoldi")


def with_requested_type(plan: SolverPlan) -> SolverPlan:
    """The plan with only the eigensolver that the user has named, if any. A small problem is still solved densely."""
    requested = PETSc.Options("eigen_").getString("eps_type", "")
    if not requested:
        return plan
    if requested in WITH_FACTORS:
        return plan._replace(steps=ONLY_SHIFT_INVERT)
    may_iterate = plan.has(Method.DAVIDSON) or plan.preconditioner.kind == "factors"
    if requested == "gd" and may_iterate:
        return plan._replace(steps=ONLY_DAVIDSON)
    cause = 'contradicts solver.preconditioner = "direct"' if requested == "gd" else "is not supported"
    raise InputError(
        f"-eps_type: {requested} {cause}. The choices are gd, which iterates with the preconditioner, and "
        f"{' or '.join(WITH_FACTORS)}, which use a sparse factorisation"
    )
