"""The linear system of a source problem, solved by the steps of its plan."""

from functools import cached_property

from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import NotConvergedError
from parhodge.base.parallel.factorisation import FactorisationError
from parhodge.base.parallel.krylov import krylov
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import Action, product, shell_like
from parhodge.base.parallel.watch import say
from parhodge.discrete.forms.pairing import pairing, pairing_inverse
from parhodge.problems.discretisation import Discretisation
from parhodge.solvers.linear import solve_linear
from parhodge.solvers.planning.plan import PlanStep, without_factors
from parhodge.solvers.preconditioners import Preconditioner
from parhodge.solvers.tracking import Tracker

REGULARISATION = 1e-3
"""A singular matrix is factored with a shift of this share of its lowest eigenvalue. A few iterations undo that."""
INDEFINITE = Diagnostic(
    Code.INDEFINITE_OPERATOR,
    "problem.hodge",
    "the local operator is indefinite on this mesh, so its error can be far above that of mass or l2; "
    "compare with one of them",
)


class LinearSolve:
    """Collective. `load` is that of the tested equation, whichever the `system` is."""

    def __init__(
        self,
        discrete: Discretisation,
        preconditioner: Preconditioner,
        system: PETSc.Mat,
        load: PETSc.Vec,
        tracker: Tracker,
    ) -> None:
        self._discrete = discrete
        self._pencil = discrete.pencil
        self._preconditioner = preconditioner
        self._system = system
        self._tracker = tracker
        self._shift = 0.0 if discrete.case.problem.beta.is_zero else 1.0
        self._is_untested = discrete.case.solver.equation == "untested"
        self._load = load
        if self._is_untested:
            self._load = self._pencil.space.vector(discrete)
            pairing_inverse(discrete, self._pencil.k).mult(load, self._load)

    def improve(self, x: PETSc.Vec) -> float:
        """Solve in place, starting from x. Returns the true residual, relative to the load."""
        steps = list(self._discrete.plan.steps)
        while True:  # the last step of a plan never yields
            step, *steps = steps
            try:
                precondition = self._factors() if step.method.factors else self._approximate_inverse
            except FactorisationError as error:
                steps = without_factors(steps)
                if not steps:
                    raise
                say(self._discrete.comm, f"{error}; the iteration goes on")
                continue
            if step.method.factors and self._tracker.iterations:  # an iteration that failed may have gone far astray
                x.set(0.0)
            try:
                return self._iterate(step, precondition, x)
            except NotConvergedError:
                if step.patience is None or self._tracker.iterations < step.patience:
                    raise

    @cached_property
    def _approximate_inverse(self) -> Action:
        with self._discrete.phase("preconditioner"):
            return self._preconditioner.shifted(self._shift)

    def _factors(self) -> Action:
        with self._discrete.phase("preconditioner"):
            shift = self._shift
            if not shift and self._discrete.mesh.has_null_space(self._pencil.k):
                shift = REGULARISATION * float(self._preconditioner.eigenvalues(1)[0])
            return self._pencil.factors(self._discrete, shift).solve

    def _iterate(self, step: PlanStep, precondition: Action, x: PETSc.Vec) -> float:
        discrete = self._discrete
        pencil = self._pencil
        if self._is_untested:
            tested = shell_like(discrete, self._system, precondition)
            precondition = product(discrete, tested, pairing(discrete, pencil.k)).mult
        symmetric = pencil.symmetric and not self._is_untested
        limit = step.patience or self._tracker.limit - self._tracker.iterations
        solver = krylov(
            discrete, "source_", self._system, precondition, symmetric, discrete.case.solver.tolerance, limit
        )

        name = discrete.keep(solver.getPC()).getType()
        is_ours = name == "python"  # otherwise the user's options have replaced it
        if is_ours:
            name = "a sparse factorisation" if step.method.factors else self._preconditioner.name
        say(discrete.comm, f"linear solver: {solver.getType()} with {name}")
        # Only against a definite preconditioner do the Ritz values tell the operator's sign.
        is_watched = not pencil.symmetric and is_ours and not step.method.factors and solver.getType() == "gmres"
        solver.setComputeEigenvalues(is_watched)
        try:
            return solve_linear(solver, self._system, pencil.space, self._load, x, self._tracker, pencil.relax)
        finally:
            if is_watched and solver.getIterationNumber() and solver.computeEigenvalues().real.min() < 0:
                discrete.warn(INDEFINITE)
