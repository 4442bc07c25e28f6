"""In the unknown H_gamma D x, `l2` is Galerkin's method on the dual complex, which needs no inner solve."""

from functools import cached_property

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, transpose
from parhodge.discrete.forms.closed import dual_closed_forms
from parhodge.discrete.forms.incidence import dual_incidence
from parhodge.discrete.forms.nodal import NodalBasis, dual_nodal_basis
from parhodge.discrete.forms.pairing import pairing_inverse
from parhodge.discrete.forms.scales import row_weights
from parhodge.discrete.hodge import Hodge
from parhodge.discrete.layout.vectors import Layout
from parhodge.solvers.pencils.plain import PlainPencil


class DualPencil:
    """A `Pencil` with the non-zero eigenvalues of a primal one. All is collective, and owned by the complex."""

    def __init__(self, primal: PlainPencil) -> None:
        assert primal.upper is not None
        complex_ = primal.complex
        self._primal = primal
        self.complex = complex_
        self.k = primal.k
        """The degree of the primal forms."""
        self.upper: Hodge = primal.upper
        self.lower = primal.lower
        self.symmetric = primal.symmetric
        self.nonzero_modes = primal.nonzero_modes
        self.space = complex_.space(self.k + 1)

        derivative = dual_incidence(complex_, self.k + 1)
        self.mass = self.upper.dual_mass
        self.stiffness = product(complex_, transpose(complex_, derivative), self.lower.dual_mass, derivative)
        self.from_primal = product(complex_, self.upper.matrix, primal.derivative)
        """It takes eigenvectors to eigenvectors, and so does `to_primal`."""
        unpairing = transpose(complex_, pairing_inverse(complex_, self.k))
        self.to_primal = product(complex_, unpairing, self.lower.dual_mass, derivative)

    @cached_property
    def potentials(self) -> Layout | None:
        """The space before on the dual complex, if there is one."""
        if self.k + 2 > self.complex.n:
            return None
        return self.complex.space(self.k + 2)

    @cached_property
    def gradient(self) -> PETSc.Mat:
        """The dual incidence matrix from the potentials."""
        return dual_incidence(self.complex, self.k + 2)

    @cached_property
    def closed_forms(self) -> list[PETSc.Vec]:
        """With the gradients, they span the null space."""
        return dual_closed_forms(self.complex, self.k + 1)

    @cached_property
    def row_weights(self) -> Array:
        """Those of the norm of a residual, for this rank's rows."""
        return row_weights(self.space, "dual")

    @cached_property
    def nodal_basis(self) -> NodalBasis:
        """The basis that is dual to the primal nodal one."""
        return dual_nodal_basis(self.complex, self.k + 1, self.upper.material)

    def estimated_eigenvalues(self, count: int) -> Array:
        """Those of the primal pencil."""
        return self._primal.estimated_eigenvalues(count)


FormPencil = PlainPencil | DualPencil
"""A pencil on the forms of one degree, whose null space is known as gradients and closed forms."""
