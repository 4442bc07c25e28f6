"""KSP objects with our defaults. Each has an options prefix, and PETSc's options override the defaults."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, set_preconditioner

GMRES_RESTART = 100
"""Long enough that a preconditioned solve seldom restarts, which would slow its convergence."""
_NO_ABSOLUTE_TOLERANCE = 1e-300
"""The data may have any scale, so only the relative tolerance may end a solve."""
_NO_DIVERGENCE_TEST = 1e30
"""A residual may rise a long way before it falls."""


def krylov(
    owner: Owner,
    prefix: str,
    matrix: PETSc.Mat,
    preconditioner: Action,
    symmetric: bool,
    tolerance: float,
    max_iterations: int,
    preconditioned_norm: bool = False,
) -> PETSc.KSP:
    """Collective. CG if `symmetric`, or else GMRES. It measures the true residual unless `preconditioned_norm`."""
    solver = owner.keep(PETSc.KSP().create(matrix.comm))
    solver.setOptionsPrefix(prefix)
    solver.setOperators(matrix)
    solver.setType("cg" if symmetric else "gmres")
    solver.setGMRESRestart(GMRES_RESTART)
    if not PETSc.Options(prefix).hasName("ksp_type"):  # another method may not offer these norms
        norms = PETSc.KSP.NormType
        if not preconditioned_norm:
            solver.setNormType(norms.UNPRECONDITIONED)
        elif symmetric:
            solver.setNormType(norms.NATURAL)
        else:
            solver.setNormType(norms.PRECONDITIONED)
    set_preconditioner(solver, preconditioner)
    solver.setTolerances(rtol=tolerance, atol=_NO_ABSOLUTE_TOLERANCE, divtol=_NO_DIVERGENCE_TEST, max_it=max_iterations)
    solver.setFromOptions()
    return solver


@contextmanager
def default_options(prefix: str, defaults: Mapping[str, object]) -> Iterator[None]:
    """For settings that petsc4py has no call for. Inside the block they hold, unless the user has given them."""
    options = PETSc.Options(prefix)
    ours = [name for name in defaults if not options.hasName(name)]
    for name in ours:
        options[name] = defaults[name]
    try:
        yield
    finally:
        for name in ours:
            del options[name]


def reason_name(reasons: type, code: int) -> str:
    """The name that a ConvergedReason class of PETSc or SLEPc gives to a code, or else the number."""
    names = (name for name, value in vars(reasons).items() if value == code and "VERGED" in name)
    return next(names, str(code))


def checked_solve(solver: PETSc.KSP, what: str) -> Action:
    """The solver as an action that never passes on an unconverged answer."""

    def solve(x: PETSc.Vec, y: PETSc.Vec) -> None:
        solver.solve(x, y)
        if solver.getConvergedReason() < 0:
            reason = reason_name(PETSc.KSP.ConvergedReason, solver.getConvergedReason())
            raise NotConvergedError(f"{what} did not converge in {solver.getIterationNumber()} iterations ({reason})")

    return solve
