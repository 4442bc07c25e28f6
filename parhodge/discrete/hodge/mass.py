"""The paper's first operator, H = K^-1 M_c. Its tested equation is Galerkin's."""

from functools import cached_property

from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product
from parhodge.discrete.forms.loads import Load, moments
from parhodge.discrete.forms.mass import Mass
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.discrete.hodge.base import Hodge


class MassHodge(Hodge):
    """H = K^-1 M_c. K H is the mass matrix itself, which is sparse and symmetric."""

    name = "mass"

    @cached_property
    def _mass(self) -> Mass:
        return Mass(self.complex, "primal", self.k, self.material)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        """H, as a shell that solves with K."""
        return product(self.complex, pairing_inverse(self.complex, self.k), self.tested)

    @cached_property
    def tested(self) -> PETSc.Mat:
        """M_c, assembled or matrix-free."""
        if self.assembled:
            return self._mass_matrix("primal", assembled=True)
        return self._mass.matrix()

    def apply_with_boundary(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = M_c x, for an x that includes the boundary functions."""
        self._mass.action(self.complex.space(self.k, constrained=False), self.complex.space(self.k))(x, y)

    def project(self, field: Load, load: PETSc.Vec) -> None:
        """Set `load` to the moments of a field against the primal basis."""
        moments(self.complex, self.k, field, load)
