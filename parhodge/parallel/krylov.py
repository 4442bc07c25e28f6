"""KSP objects with our defaults. Each has an options prefix, and PETSc's options override the defaults."""

from parhodge.errors import InputError, NotConvergedError
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, set_preconditioner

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


def can_factor(ranks: int) -> bool:
    return ranks == 1 or PETSc.Sys.hasExternalPackage("mumps")


def use_factorisation(solver: PETSc.KSP, positive_definite: bool) -> None:
    if not can_factor(solver.comm.size):
        raise InputError("solver.preconditioner: direct on several ranks needs a PETSc with MUMPS; use fast")
    solver.setType("preonly")
    solver.getPC().setType("cholesky" if positive_definite else "lu")
    if PETSc.Sys.hasExternalPackage("mumps"):
        solver.getPC().setFactorSolverType("mumps")
    else:
        solver.getPC().setFactorOrdering("nd")


def factorisation(owner: Owner, prefix: str, matrix: PETSc.Mat, positive_definite: bool) -> Action:
    """Solves with an assembled matrix through its sparse factors."""
    solver = owner.keep(PETSc.KSP().create(matrix.comm))
    solver.setOptionsPrefix(prefix)
    matrix.setOption(PETSc.Mat.Option.SPD if positive_definite else PETSc.Mat.Option.SYMMETRIC, positive_definite)
    solver.setOperators(matrix)
    use_factorisation(solver, positive_definite)
    solver.setFromOptions()
    return checked_solve(solver, "the sparse factorisation")
