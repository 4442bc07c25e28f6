"""The source problem  (-1)^(k+1) d *_gamma d u + *_beta u = * f."""

import numpy as np

from parhodge.arrays import Array
from parhodge.derived.norms import errors
from parhodge.errors import NotConvergedError
from parhodge.forms.boundary import lifting
from parhodge.forms.distributed import Forms
from parhodge.forms.incidence import dual_incidence, incidence
from parhodge.forms.pairing import pairing, pairing_inverse
from parhodge.parallel.krylov import can_factor, factorisation, krylov
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action, product, shell_like, total, transpose
from parhodge.parallel.watch import say
from parhodge.planning.counts import PATIENCE, has_kernel, worth_factoring
from parhodge.preconditioners.fast_diagonalisation import FastDiagonalisation
from parhodge.preconditioners.separable import fit, profile
from parhodge.problems.discretisation import Discretisation, Outcome
from parhodge.problems.gauge import fix_gauge, make_compatible
from parhodge.problems.source_data import assemble_load, source_data
from parhodge.solvers.chain import Chain, primal_chain
from parhodge.solvers.linear import solve_linear
from parhodge.solvers.null_space import Kernel
from parhodge.solvers.tracking import Stopped, Tracker

FAST = "fast diagonalisation"


def solve_source(discrete: Discretisation, start: Array) -> Outcome:
    """Collective. `start` holds no row, or a guess of the unknowns."""
    case, pencil, k = discrete.case, discrete.pencil, discrete.case.problem.form
    singular = case.problem.beta.is_zero and has_kernel(discrete.axes, k)
    load, x = pencil.space.vector(discrete), pencil.space.vector(discrete)
    with discrete.phase("operators"):
        system = pencil.system(with_mass=not case.problem.beta.is_zero)
    with discrete.phase("preconditioner"):
        chain = primal_chain(pencil) if k < discrete.n else None
        kernel = Kernel(chain) if singular and chain else None
    with discrete.phase("load"):
        data = source_data(case)
        assemble_load(discrete, data, load, projected=case.problem.load == "projected")
        if kernel is not None:
            say(discrete.comm, "beta = 0: solving " + ("in the Coulomb gauge" if k else "for zero mean"))
            make_compatible(discrete, kernel, data, load)
        boundary = lifting(discrete, k, data.essential, discrete)
        if boundary is not None:
            _move_to_load(discrete, boundary, load)

    if len(start):
        x.array[:] = start[0]
    tracker = Tracker(discrete.comm, case.solver.max_iterations)
    try:
        with discrete.phase("solve"):
            residual = _solve(discrete, chain, system, load, x, tracker)
            if kernel is not None:
                fix_gauge(discrete, kernel, x, boundary)
    except Stopped as stopped:
        return Outcome({}, {"solution": Forms.from_rows(discrete, k, stopped.state)}, stopped=True)
    if residual > case.solver.tolerance:
        discrete.warn(f"solver.tolerance: round-off limits the relative residual to {residual:.1e}")

    solution = Forms.from_rows(discrete, k, [x.array_r])
    if boundary is not None:
        solution.local[...] += Forms.from_rows(discrete, k, [boundary.array_r], constrained=False).local
    summary = {"iterations": tracker.iterations, "residuals": [residual]}
    if case.problem.exact is not None:
        with discrete.phase("errors"):
            summary["errors"] = errors(discrete, k, solution.local[0], case.problem.exact)
    return Outcome(summary, {"solution": solution}, np.array(tracker.history))


def _move_to_load(discrete: Discretisation, boundary: PETSc.Vec, load: PETSc.Vec) -> None:
    """A Hodge operator is defined on forms of any trace, so essential data is a lifting."""
    pencil = discrete.pencil
    assert pencil.upper is not None
    derivative = incidence(discrete, pencil.k, constrained=False)
    terms = [product(discrete, transpose(discrete, pencil.derivative), pencil.upper.tested_with_boundary(), derivative)]
    if not discrete.case.problem.beta.is_zero:
        terms.append(pencil.lower.tested_with_boundary())
    with Owner() as temporary:
        image = pencil.space.vector(temporary)
        total(temporary, *terms).mult(boundary, image)
        load.axpy(-1.0, image)


def untested_system(discrete: Discretisation) -> PETSc.Mat:
    """The paper's matrix, (-1)^(k+1) D~ H_gamma D + H_beta. K times it is the tested one."""
    pencil, k = discrete.pencil, discrete.pencil.k
    terms = [] if discrete.case.problem.beta.is_zero else [pencil.lower.matrix]
    if pencil.upper is not None:
        dual = dual_incidence(discrete, discrete.n - k - 1)
        terms.append(product(discrete, dual, pencil.upper.matrix, pencil.derivative, scale=(-1.0) ** (k + 1)))
    return total(discrete, *terms)


def _solve(
    discrete: Discretisation, chain: Chain | None, system: PETSc.Mat, load: PETSc.Vec, x: PETSc.Vec, tracker: Tracker
) -> float:
    settings, pencil = discrete.case.solver, discrete.pencil
    untested = settings.equation == "untested"
    symmetric = pencil.symmetric and not untested
    if untested:
        system, tested_load, load = untested_system(discrete), load, pencil.space.vector(discrete)
        pairing_inverse(discrete, pencil.k).mult(tested_load, load)

    def attempt(name: str, precondition: Action, limit: int) -> float:
        if untested:
            inverse = shell_like(discrete, system, precondition)
            precondition = product(discrete, inverse, pairing(discrete, pencil.k, discrete.assembled)).mult
        solver = krylov(discrete, "source_", system, precondition, symmetric, settings.tolerance, limit)
        method = discrete.keep(solver.getPC()).getType()
        say(discrete.comm, f"linear solver: {solver.getType()} with {name if method == 'python' else method}")
        # Only against fast diagonalisation, which is definite, do the Ritz values tell the operator's sign.
        watched = not pencil.symmetric and name == FAST and (solver.getType(), method) == ("gmres", "python")
        solver.setComputeEigenvalues(watched)
        try:
            return solve_linear(solver, system, pencil.space, load, x, tracker, pencil.relax)
        finally:
            if watched and solver.getIterationNumber() and solver.computeEigenvalues().real.min() < 0:
                discrete.warn(
                    "problem.hodge: the local operator is indefinite on this mesh, so its error can be far above "
                    "that of mass or l2; compare with one of them"
                )

    if settings.preconditioner != "direct":
        fall_back = settings.preconditioner == "auto" and tracker.limit > PATIENCE and can_factor(discrete.comm.size)
        fall_back = fall_back and worth_factoring(discrete.axes, pencil.k, pencil.symmetric)
        with discrete.phase("preconditioner"):
            fast = fast_preconditioner(discrete, chain)
        try:
            return attempt(FAST, fast, PATIENCE if fall_back else tracker.limit)
        except NotConvergedError:
            if not fall_back or tracker.iterations < PATIENCE:
                raise
            x.set(0.0)
    with discrete.phase("preconditioner"):
        shift = 1.0
        if discrete.case.problem.beta.is_zero and chain is not None:
            shift = 1e-3 * float(chain.model_eigenvalues(1)[0]) * has_kernel(discrete.axes, pencil.k)
        direct = factorisation(discrete, "direct_", pencil.stored(shift), pencil.symmetric)
    return attempt("a sparse factorisation", direct, tracker.limit - tracker.iterations)


def fast_preconditioner(discrete: Discretisation, chain: Chain | None) -> Action:
    if chain is not None:
        return chain.preconditioner(0.0 if discrete.case.problem.beta.is_zero else 1.0)
    hodge = discrete.pencil.lower  # n-forms have no derivative, so this is a mass matrix
    model = FastDiagonalisation(discrete, fit([profile(discrete, hodge.k, hodge.coefficient)]), hodge.name)
    return model.inverse(hodge.k, 0.0, model.scales[hodge.k])
