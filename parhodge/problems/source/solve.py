"""The source problem  (-1)^(k+1) d *_gamma d u + *_beta u = * f."""

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.factorisation import FactorisationError
from parhodge.base.parallel.krylov import krylov
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, product, shell_like, total
from parhodge.base.parallel.watch import say
from parhodge.discrete.forms.boundary import lifting
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.incidence import dual_incidence, incidence
from parhodge.discrete.forms.pairing import pairing, pairing_inverse
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Outcome
from parhodge.problems.source.data import assemble_load, source_data
from parhodge.problems.source.gauge import fix_gauge, make_compatible
from parhodge.problems.start import EarlierForms
from parhodge.results.model import SourceResult
from parhodge.results.postprocess.norms import errors
from parhodge.solvers.linear import solve_linear
from parhodge.solvers.null_space import NullSpace
from parhodge.solvers.planning.plan import PATIENCE
from parhodge.solvers.preconditioners import Preconditioner, preconditioner_for
from parhodge.solvers.tracking import Stopped, Tracker

FACTORS = "a sparse factorisation"
INDEFINITE = Diagnostic(
    Code.INDEFINITE_OPERATOR,
    "problem.hodge",
    "the local operator is indefinite on this mesh, so its error can be far above that of mass or l2; "
    "compare with one of them",
)


def solve_source(discrete: Discretisation, earlier: EarlierForms | None) -> Outcome:
    """Collective. Solve the linear system, from the first of any `earlier` forms."""
    case, pencil, k = discrete.case, discrete.pencil, discrete.case.problem.form
    load, x = pencil.space.vector(discrete), pencil.space.vector(discrete)
    with discrete.phase("operators"):
        untested = case.solver.equation == "untested"
        system = untested_system(discrete) if untested else pencil.system(with_mass=not case.problem.beta.is_zero)
    with discrete.phase("preconditioner"):
        preconditioner = preconditioner_for(pencil, discrete.plan)
        null_space = (
            NullSpace(preconditioner) if case.problem.beta.is_zero and discrete.mesh.has_null_space(k) else None
        )
    with discrete.phase("load"):
        data = source_data(case)
        assemble_load(discrete, data, load, projected=case.problem.load == "projected")
        if null_space is not None:
            say(discrete.comm, "beta = 0: solving " + ("in the Coulomb gauge" if k else "for zero mean"))
            make_compatible(discrete, null_space, data, load)
        boundary = lifting(discrete, k, data.essential, discrete)
        if boundary is not None:
            _move_to_load(discrete, boundary, load)
    if earlier is not None:
        with discrete.phase("set-up"):
            x.array[:] = earlier.rows(discrete, numbers=range(1))[0]
    tracker = Tracker(discrete.comm, case.solver.max_iterations)
    try:
        with discrete.phase("solve"):
            residual = _solve(discrete, preconditioner, system, load, x, tracker)
            if null_space is not None:
                fix_gauge(discrete, null_space, x, boundary)
    except Stopped as stopped:
        return Outcome(None, {"solution": Forms.from_rows(discrete, k, stopped.state)}, stopped=True)
    if residual > case.solver.tolerance:
        cause = f"round-off limits the relative residual to {residual:.1e}"
        discrete.warn(Diagnostic(Code.ROUND_OFF_RESIDUAL, "solver.tolerance", cause))

    solution = Forms.from_rows(discrete, k, [x.array_r])
    if boundary is not None:
        solution.local[...] += Forms.from_rows(discrete, k, [boundary.array_r], constrained=False).local
    exact_errors = None
    if case.problem.exact is not None:
        with discrete.phase("errors"):
            exact_errors = errors(discrete, k, solution.local[0], case.problem.exact)
    result = SourceResult(tracker.iterations, residual, exact_errors)
    return Outcome(result, {"solution": solution}, np.array(tracker.history))


def _move_to_load(discrete: Discretisation, boundary: PETSc.Vec, load: PETSc.Vec) -> None:
    """A Hodge operator is defined on forms of any trace, so essential data is a lifting."""
    pencil = discrete.pencil
    assert pencil.upper is not None
    with Owner() as temporary:
        derivative = discrete.space(pencil.k + 1, constrained=False).vector(temporary)
        flux, image = discrete.space(pencil.k + 1).vector(temporary), pencil.space.vector(temporary)
        incidence(discrete, pencil.k, constrained=False).mult(boundary, derivative)
        pencil.upper.apply_with_boundary(derivative, flux)
        pencil.derivative.multTranspose(flux, image)
        load.axpy(-1.0, image)
        if not discrete.case.problem.beta.is_zero:
            pencil.lower.apply_with_boundary(boundary, image)
            load.axpy(-1.0, image)


def untested_system(discrete: Discretisation) -> PETSc.Mat:
    """The paper's matrix, (-1)^(k+1) D~ H_gamma D + H_beta. K times it is the tested one."""
    pencil = discrete.pencil
    terms = [] if discrete.case.problem.beta.is_zero else [pencil.lower.matrix]
    if pencil.upper is not None:
        terms.append(product(discrete, dual_incidence(discrete, pencil.k + 1), pencil.upper.matrix, pencil.derivative))
    return total(discrete, *terms)


def _solve(
    discrete: Discretisation,
    preconditioner: Preconditioner,
    system: PETSc.Mat,
    load: PETSc.Vec,
    x: PETSc.Vec,
    tracker: Tracker,
) -> float:
    settings, pencil, method = discrete.case.solver, discrete.pencil, discrete.plan
    untested, shift = settings.equation == "untested", 0.0 if discrete.case.problem.beta.is_zero else 1.0
    if untested:
        tested_load, load = load, pencil.space.vector(discrete)
        pairing_inverse(discrete, pencil.k).mult(tested_load, load)

    def attempt(name: str, precondition: Action, limit: int) -> float:
        if untested:
            precondition = product(
                discrete, shell_like(discrete, system, precondition), pairing(discrete, pencil.k)
            ).mult
        symmetric = pencil.symmetric and not untested
        solver = krylov(discrete, "source_", system, precondition, symmetric, settings.tolerance, limit)
        kind = discrete.keep(solver.getPC()).getType()
        say(discrete.comm, f"linear solver: {solver.getType()} with {name if kind == 'python' else kind}")
        # Only against a definite preconditioner do the Ritz values tell the operator's sign.
        watched = not pencil.symmetric and name != FACTORS and (solver.getType(), kind) == ("gmres", "python")
        solver.setComputeEigenvalues(watched)
        try:
            return solve_linear(solver, system, pencil.space, load, x, tracker, pencil.relax)
        finally:
            if watched and solver.getIterationNumber() and solver.computeEigenvalues().real.min() < 0:
                discrete.warn(INDEFINITE)

    if not method.direct:
        with discrete.phase("preconditioner"):
            iterative = preconditioner.shifted(shift)
        try:
            return attempt(preconditioner.name, iterative, PATIENCE if method.fall_back else tracker.limit)
        except NotConvergedError:
            if not method.fall_back or tracker.iterations < PATIENCE:
                raise
    try:
        with discrete.phase("preconditioner"):
            if not shift and discrete.mesh.has_null_space(pencil.k):
                shift = 1e-3 * float(preconditioner.eigenvalues(1)[0])
            factors = pencil.factors(discrete, shift)
    except FactorisationError as error:
        if method.direct:
            raise
        say(discrete.comm, f"{error}; the iteration goes on")
        return attempt(preconditioner.name, iterative, tracker.limit - tracker.iterations)
    if not method.direct:
        x.set(0.0)
    return attempt(FACTORS, factors.solve, tracker.limit - tracker.iterations)
