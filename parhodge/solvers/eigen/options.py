"""SLEPc's option -eps_type, which decides between the two eigensolvers."""

from parhodge.base.errors import InputError
from parhodge.base.parallel.runtime import PETSc
from parhodge.solvers.planning.plan import SolverPlan

WITH_FACTORS = ("krylovschur", "arnoldi")


def with_requested_type(method: SolverPlan) -> SolverPlan:
    """A Krylov method needs shift-and-invert, and Davidson's needs none."""
    kind = PETSc.Options("eigen_").getString("eps_type", "")
    if kind in WITH_FACTORS:
        return method._replace(direct=True)
    if kind == "gd" and not method.direct:
        return method._replace(shift_invert=False, may_factor=False, cheap_factors=False, fall_back=False)
    if kind:
        cause = 'contradicts solver.preconditioner = "direct"' if kind == "gd" else "is not supported"
        raise InputError(
            f"-eps_type: {kind} {cause}. The choices are gd, which iterates with the preconditioner, and "
            f"{' or '.join(WITH_FACTORS)}, which use a sparse factorisation"
        )
    return method
