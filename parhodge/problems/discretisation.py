"""A case on a communicator: its complex, its Hodge operators, and the record of its run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

from parhodge.base.diagnostics import Diagnostic
from parhodge.base.formulas import as_coefficient
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.watch import logger
from parhodge.case import Case
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.hodge import HODGE_OPERATORS, Hodge, InnerSolve
from parhodge.geometry.domain import Material
from parhodge.problems.checked import CheckedCase
from parhodge.solvers.pencils.plain import PlainPencil
from parhodge.solvers.planning.plan import Capabilities, SolverPlan

INNER_MARGIN = 3.0
"""An inner solve is this much tighter than the error that the outer one could bear."""
TIGHTEST_INNER = 1e-15
"""Round-off allows no smaller relative residual."""


class Discretisation(DeRhamComplex):
    """The complex of a checked case, with the plan of its solve. It is collective to make and to destroy."""

    def __init__(
        self, comm: MPI.Comm, checked: CheckedCase, capabilities: Capabilities, plan: SolverPlan, assembled: bool
    ) -> None:
        super().__init__(comm, checked.mesh)
        self.case: Case = checked.case
        self.checked = checked
        self.capabilities = capabilities
        self.plan = plan
        self.assembled = assembled
        self.seconds: dict[str, float] = {}
        self.diagnostics: list[Diagnostic] = []
        for diagnostic in checked.diagnostics:
            self.warn(diagnostic)

    def warn(self, diagnostic: Diagnostic) -> None:
        """Log a warning, and keep it for the result. All ranks call this alike."""
        self.diagnostics.append(diagnostic)
        if self.comm.rank == 0:
            logger.warning(diagnostic.text)

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Time a block. What an inner phase takes is not counted again."""
        start = time.perf_counter()
        counted_before = sum(self.seconds.values())
        try:
            yield
        finally:
            inner = sum(self.seconds.values()) - counted_before
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start - inner

    def hodge(self, k: int, material: Material | None = None, name: str | None = None) -> Hodge:
        """A Hodge operator on k-forms: with the coefficient 1 and of the case's kind, unless told otherwise."""
        material = material or Material.uniform(as_coefficient(1.0, self.n, k, "coefficient"))
        # The derivative that follows an inner solve magnifies its error by about the number of functions on an axis.
        length = max(self.mesh.sizes.max(), self.checked.unknowns ** (1 / self.n) / 2)
        tolerance = max(self.case.solver.tolerance / (INNER_MARGIN * length), TIGHTEST_INNER)
        inner = InnerSolve(tolerance, self.plan.inner_patience)
        return HODGE_OPERATORS[name or self.case.problem.hodge](self, k, material, self.assembled, inner)

    @cached_property
    def pencil(self) -> PlainPencil:
        """The two matrices of the case's equation. Where beta is zero, the second has the coefficient 1."""
        problem = self.case.problem
        upper = None
        if problem.form < self.n:
            upper = self.hodge(problem.form + 1, problem.gamma)
        return PlainPencil(upper, self.hodge(problem.form, None if problem.beta.is_zero else problem.beta))

    def destroy(self) -> None:
        """Let the operators go. The mesh, the diagnostics and the times remain."""
        super().destroy()
        self.__dict__.pop("pencil", None)
