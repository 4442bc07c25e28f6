"""The paper's second operator, H = M~_{1/c}^-1 K^T: the L2 projection of the star onto the dual space."""

from functools import cached_property

from parhodge.forms.loads import dual_moments
from parhodge.forms.mass import Mass
from parhodge.forms.mass_inverse import mass_solver
from parhodge.forms.pairing import pairing
from parhodge.formulas import Field
from parhodge.hodge.base import Hodge
from parhodge.parallel.krylov import checked_solve, factorisation
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import product, shell_like, transpose

LOOSEST_TOLERANCE = 1e-3


class L2Hodge(Hodge):
    name = "l2"
    stores_itself = False

    @cached_property
    def _solver(self) -> PETSc.KSP:
        solver = mass_solver(self.complex, "dual", self.k, self.dual_mass, self.inner.tolerance)
        self.inner = self.inner._replace(tolerance=solver.getTolerances()[0])  # an option may have changed it
        return solver

    def relax(self, factor: float) -> None:
        if "_solver" in self.__dict__:
            tight = self.inner.tolerance
            self._solver.setTolerances(rtol=min(tight * factor, max(tight, LOOSEST_TOLERANCE)))

    @cached_property
    def _inverse(self) -> PETSc.Mat:
        iterate, factored = checked_solve(self._solver, "the solve with the dual mass matrix"), None

        def solve(x: PETSc.Vec, y: PETSc.Vec) -> None:
            nonlocal factored
            (factored or iterate)(x, y)
            if not factored and self._solver.getIterationNumber() > self.inner.patience:
                stored = Mass(self.complex, "dual", self.k, self.coefficient, assembled=True).matrix()
                factored = factorisation(self.complex, "direct_", stored, positive_definite=True)

        return shell_like(self.complex, self.dual_mass, solve, solve)

    @cached_property
    def _pairing(self) -> PETSc.Mat:
        return pairing(self.complex, self.k, self.assembled)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        return product(self.complex, self._inverse, transpose(self.complex, self._pairing))

    def _tested(self, constrained: bool) -> PETSc.Mat:
        trial = self._pairing if constrained else pairing(self.complex, self.k, self.assembled, constrained=False)
        return product(self.complex, self._pairing, self._inverse, transpose(self.complex, trial))

    def project(self, field: Field, load: PETSc.Vec) -> None:
        with Owner() as temporary:
            projection = self.complex.space(self.k).vector(temporary)
            dual_moments(self.complex, self.k, field, load)
            self._inverse.mult(load, projection)
            self._pairing.mult(projection, load)
