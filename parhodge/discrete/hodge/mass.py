"""The paper's first operator, H = K^-1 M_c. Its tested equation is Galerkin's."""

from functools import cached_property

from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product
from parhodge.discrete.forms.loads import Load, moments
from parhodge.discrete.forms.mass import Mass
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.discrete.hodge.base import Hodge


class MassHodge(Hodge):
    name = "mass"

    @cached_property
    def _mass(self) -> Mass:
        return Mass(self.complex, "primal", self.k, self.material)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        return product(self.complex, pairing_inverse(self.complex, self.k), self.tested)

    @cached_property
    def tested(self) -> PETSc.Mat:
        return self._mass_matrix("primal", assembled=True) if self.assembled else self._mass.matrix()

    def apply_with_boundary(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        self._mass.action(self.complex.space(self.k, constrained=False), self.complex.space(self.k))(x, y)

    def project(self, field: Load, load: PETSc.Vec) -> None:
        moments(self.complex, self.k, field, load)
