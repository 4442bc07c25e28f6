"""In the unknown H_gamma D x, `l2` is Galerkin's method on the dual complex, which needs no inner solve."""

from functools import cached_property

from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, transpose
from parhodge.discrete.forms.closed import dual_closed_forms
from parhodge.discrete.forms.incidence import dual_incidence
from parhodge.discrete.forms.nodal import NodalBasis, dual_nodal_basis
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.discrete.hodge import Hodge
from parhodge.discrete.layout.vectors import Layout
from parhodge.solvers.pencils.plain import Pencil

ERROR_GROWTH = 30.0
"""About how much the way back enlarges a residual."""


class DualPencil(Pencil):
    """It has the non-zero eigenvalues of the primal one. `there` and `back` take eigenvectors to eigenvectors."""

    family = "dual"
    upper: Hodge

    def __init__(self, primal: Pencil) -> None:
        super().__init__(primal.upper, primal.lower)
        complex_, k = self.complex, self.k
        self.space, self.derivative = complex_.space(k + 1), dual_incidence(complex_, k + 1)
        self.mass = self.upper.dual_mass
        self.stiffness = product(complex_, transpose(complex_, self.derivative), self.lower.dual_mass, self.derivative)
        self.there = product(complex_, self.upper.matrix, primal.derivative)
        self.back = product(
            complex_, transpose(complex_, pairing_inverse(complex_, k)), self.lower.dual_mass, self.derivative
        )

    @cached_property
    def potentials(self) -> Layout | None:
        return self.complex.space(self.k + 2) if self.k + 2 <= self.complex.n else None

    @cached_property
    def gradient(self) -> PETSc.Mat:
        return dual_incidence(self.complex, self.k + 2)

    @cached_property
    def closed_forms(self) -> list[PETSc.Vec]:
        return dual_closed_forms(self.complex, self.k + 1)

    @cached_property
    def nodal_basis(self) -> NodalBasis:
        return dual_nodal_basis(self.complex, self.k + 1, self.upper.material)
