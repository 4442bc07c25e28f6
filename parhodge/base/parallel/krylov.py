"""KSP objects with our defaults. Each has an options prefix, and PETSc's options override the defaults."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, set_preconditioner

GMRES_RESTART = 100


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
    """CG or GMRES. It measures the true residual unless `preconditioned_norm`."""
    solver = owner.keep(PETSc.KSP().create(matrix.comm))
    solver.setOptionsPrefix(prefix)
    solver.setOperators(matrix)
    solver.setType("cg" if symmetric else "gmres")
    solver.setGMRESRestart(GMRES_RESTART)
    if not PETSc.Options(prefix).hasName("ksp_type"):  # another method may not offer these norms
        norms = PETSc.KSP.NormType
        preconditioned = norms.NATURAL if symmetric else norms.PRECONDITIONED
        solver.setNormType(preconditioned if preconditioned_norm else norms.UNPRECONDITIONED)
    set_preconditioner(solver, preconditioner)
    solver.setTolerances(rtol=tolerance, atol=1e-300, divtol=1e30, max_it=max_iterations)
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
    names = [name for name, value in vars(reasons).items() if value == code and "VERGED" in name]
    return names[0] if names else str(code)


def checked_solve(solver: PETSc.KSP, what: str) -> Action:
    """The solver as an action that never passes on an unconverged answer."""

    def solve(x: PETSc.Vec, y: PETSc.Vec) -> None:
        solver.solve(x, y)
        if solver.getConvergedReason() < 0:
            reason = reason_name(PETSc.KSP.ConvergedReason, solver.getConvergedReason())
            raise NotConvergedError(f"{what} did not converge in {solver.getIterationNumber()} iterations ({reason})")

    return solve
