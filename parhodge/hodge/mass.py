"""The paper's first operator, H = K^-1 M_c. Its tested equation is Galerkin's."""

from functools import cached_property

from parhodge.forms.loads import moments
from parhodge.forms.mass import Mass
from parhodge.forms.pairing import pairing_inverse
from parhodge.formulas import Field
from parhodge.hodge.base import Hodge
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import product


class MassHodge(Hodge):
    name = "mass"

    @cached_property
    def _mass(self) -> Mass:
        return Mass(self.complex, "primal", self.k, self.coefficient, self.assembled)

    @cached_property
    def matrix(self) -> PETSc.Mat:
        return product(self.complex, pairing_inverse(self.complex, self.k), self.tested)

    def _tested(self, constrained: bool) -> PETSc.Mat:
        return self._mass.matrix(constrained)

    def project(self, field: Field, load: PETSc.Vec) -> None:
        moments(self.complex, self.k, field, load)
