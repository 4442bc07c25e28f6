"""The source problem  (-1)^(k+1) d *_gamma d u + *_beta u = * f."""

import numpy as np

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, total
from parhodge.base.parallel.watch import say
from parhodge.discrete.forms.boundary import lifting
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.incidence import dual_incidence, incidence
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.outcome import Outcome
from parhodge.problems.source.data import assemble_load, source_data
from parhodge.problems.source.gauge import fix_gauge, make_compatible
from parhodge.problems.source.linear_solve import LinearSolve
from parhodge.problems.start import EarlierForms
from parhodge.results.model import SourceResult
from parhodge.results.postprocess.norms import errors
from parhodge.solvers.preconditioners import preconditioner_for
from parhodge.solvers.tracking import Stopped, Tracker


def solve_source(discrete: Discretisation, earlier: EarlierForms | None) -> Outcome:
    """Collective. Solve the linear system, from the first of any `earlier` forms."""
    case = discrete.case
    pencil = discrete.pencil
    k = discrete.case.problem.form
    load = pencil.space.vector(discrete)
    x = pencil.space.vector(discrete)
    with discrete.phase("operators"):
        if case.solver.equation == "untested":
            system = untested_system(discrete)
        else:
            system = pencil.system(with_mass=not case.problem.beta.is_zero)
    with discrete.phase("preconditioner"):
        preconditioner = preconditioner_for(pencil, discrete.plan.preconditioner)
        null_space = None
        if case.problem.beta.is_zero and discrete.mesh.has_null_space(k):
            null_space = preconditioner.null_space()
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
            residual = LinearSolve(discrete, preconditioner, system, load, tracker).improve(x)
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
        flux = discrete.space(pencil.k + 1).vector(temporary)
        image = pencil.space.vector(temporary)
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
