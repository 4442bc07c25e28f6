"""The paper's second operator, H = M~_{1/c}^-1 K^T: the L2 projection of the star onto the dual space."""

from contextlib import suppress
from functools import cached_property
from math import inf

from parhodge.base.parallel.factorisation import FactorisationError, Factors
from parhodge.base.parallel.krylov import checked_solve
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, shell_like, transpose
from parhodge.discrete.forms.loads import Load, dual_moments
from parhodge.discrete.forms.mass_inverse import mass_solver
from parhodge.discrete.forms.pairing import pairing
from parhodge.discrete.hodge.base import Hodge
from parhodge.discrete.mesh.factor_cost import has_thin_factors

LOOSEST_TOLERANCE = 1e-3
"""`relax` loosens the inner solve no further than this."""


class L2Hodge(Hodge):
    """H = M~_{1/c}^-1 K^T. Every product solves with the dual mass matrix, so K H is symmetric but dense."""

    name = "l2"
    sparse = False

    @cached_property
    def _solver(self) -> PETSc.KSP:
        solver = mass_solver(self.complex, "dual", self.k, self.dual_mass, self.inner.tolerance)
        self.inner = self.inner._replace(tolerance=solver.getTolerances()[0])  # an option may have changed it
        return solver

    def relax(self, factor: float) -> None:
        """Let the solve with the dual mass matrix be this many times less accurate, if it has been set up."""
        if "_solver" in self.__dict__:
            tight = self.inner.tolerance
            self._solver.setTolerances(rtol=min(tight * factor, max(tight, LOOSEST_TOLERANCE)))

    @cached_property
    def _inverse(self) -> PETSc.Mat:
        current = checked_solve(self._solver, "the solve with the dual mass matrix")
        patience = self.inner.patience

        def solve(x: PETSc.Vec, y: PETSc.Vec) -> None:
            nonlocal current, patience
            current(x, y)
            if self._solver.getIterationNumber() > patience:
                patience = inf
                stored = self._mass_matrix("dual", assembled=True)
                with suppress(FactorisationError):  # the iteration is slower, but it works
                    current = Factors(
                        self.complex,
                        "direct_",
                        stored,
                        symmetric=True,
                        definite=True,
                        thin=has_thin_factors(self.complex.mesh, self.k, self.complex.comm.size),
                    ).solve

        return shell_like(self.complex, self.dual_mass, solve, solve)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        """H, as a shell."""
        return product(self.complex, self._inverse, transpose(self.complex, self._pairing))

    @cached_property
    def tested(self) -> PETSc.Mat:
        """K H, as a shell."""
        return product(self.complex, self._pairing, self.matrix)

    def apply_with_boundary(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = K H x, for an x that includes the boundary functions."""
        pairing(self.complex, self.k, constrained=False).multTranspose(x, y)
        self._test_projection(y)

    def project(self, field: Load, load: PETSc.Vec) -> None:
        """Set `load` to K times the L2 projection of a field's star onto the dual space."""
        dual_moments(self.complex, self.k, field, load)
        self._test_projection(load)

    def _test_projection(self, vector: PETSc.Vec) -> None:
        """From the dual moments of a form to K times its projection, in place."""
        with Owner() as temporary:
            projection = self.complex.space(self.k).vector(temporary)
            self._inverse.mult(vector, projection)
            self._pairing.mult(projection, vector)
