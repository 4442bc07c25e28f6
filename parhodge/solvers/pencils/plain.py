"""The two sides of the tested equation: A = D^T (K H_gamma) D and B = K H_beta."""

from functools import cached_property

from parhodge.base.arrays import Array
from parhodge.base.parallel.factorisation import Factors, has_package
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.base.parallel.shells import product, total, transpose
from parhodge.discrete.forms.closed import closed_forms
from parhodge.discrete.forms.incidence import incidence
from parhodge.discrete.forms.mass_assembly import Summand, assemble
from parhodge.discrete.forms.nodal import NodalBasis, nodal_basis
from parhodge.discrete.forms.scales import row_weights
from parhodge.discrete.hodge import Hodge, LocalHodge
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.mesh.factor_cost import prefers_quick_order
from parhodge.solvers.planning.spectrum import estimated_eigenvalues


class PlainPencil:
    """The `FactorablePencil` of k-forms. All is collective, built on first use, and owned by the complex.

    `upper` is H_gamma on (k + 1)-forms, which n-forms lack. `lower` is H_beta on k-forms; where beta is zero its
    coefficient is 1, and it serves only the gauge.
    """

    def __init__(self, upper: Hodge | None, lower: Hodge) -> None:
        self.upper = upper
        self.lower = lower
        self.complex = lower.complex
        self.k = lower.k
        self.space = self.complex.space(self.k)
        self.symmetric = lower.symmetric
        self.has_exact_factors = lower.sparse

    @cached_property
    def nonzero_modes(self) -> int:
        """The rank of A."""
        return self.complex.mesh.nonzero_modes(self.k)

    @cached_property
    def derivative(self) -> PETSc.Mat:
        """D, the incidence matrix of the k-forms."""
        return incidence(self.complex, self.k)

    @cached_property
    def potentials(self) -> Layout | None:
        """The space of the (k - 1)-forms, if there is one."""
        if self.k == 0:
            return None
        return self.complex.space(self.k - 1)

    @cached_property
    def gradient(self) -> PETSc.Mat:
        """G, the incidence matrix from the potentials. Its range is A's null space, but for the harmonic forms."""
        return incidence(self.complex, self.k - 1)

    @cached_property
    def closed_forms(self) -> list[PETSc.Vec]:
        """With G's range, they span A's null space."""
        return closed_forms(self.complex, self.k)

    @cached_property
    def row_weights(self) -> Array:
        """Those of the norm of a residual, for this rank's rows."""
        return row_weights(self.space, "primal")

    @cached_property
    def nodal_basis(self) -> NodalBasis:
        """The basis of values at the nodes and integrals between them."""
        return nodal_basis(self.complex, self.k, self.lower.material)

    @cached_property
    def mass(self) -> PETSc.Mat:
        """B."""
        return self.lower.tested

    @cached_property
    def stiffness(self) -> PETSc.Mat:
        """A."""
        assert self.upper is not None
        if self.upper.assembled and self.upper.sparse:
            return self.stored(self.complex, 0.0)
        return product(self.complex, transpose(self.complex, self.derivative), self.upper.tested, self.derivative)

    def relax(self, factor: float) -> None:
        """Let the solves inside both Hodge operators be this many times less accurate."""
        for hodge in (self.upper, self.lower):
            if hodge is not None:
                hodge.relax(factor)

    def system(self, with_mass: bool) -> PETSc.Mat:
        """A + B, or A alone. It is assembled if its terms are."""
        if self.upper is None:
            return self.mass
        if not with_mass:
            return self.stiffness
        if self.lower.assembled and self.lower.sparse:
            return self.stored(self.complex, 1.0)
        return total(self.complex, self.stiffness, self.mass)

    def summands(self, shift: float) -> list[Summand]:
        """The terms of Galerkin's A + shift B."""
        terms = []
        if self.upper is not None:
            terms.append(Summand(self.k + 1, self.upper.material))
        if shift:
            terms.append(Summand(self.k, self.lower.material, shift))
        return terms

    def stored(self, owner: Owner, shift: float, upper: bool = False) -> PETSc.Mat:
        """A + shift B as a sparse matrix. For `l2`, whose own is dense, it is Galerkin's."""
        if not isinstance(self.lower, LocalHodge):
            return assemble(owner, self.complex, self.k, self.summands(shift), upper=upper)
        if not isinstance(self.upper, LocalHodge):
            return self.lower.stored(owner)
        with Owner() as temporary:  # two products are several times faster here than PETSc's triple one
            left = temporary.keep(self.derivative.transpose(PETSc.Mat()))
            right = temporary.keep(self.upper.stored(temporary).matMult(self.derivative))
            result = owner.keep(temporary.keep(left.matMult(right)).copy())  # a product keeps its factors alive
            if shift:
                result.axpy(shift, self.lower.stored(temporary), PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result

    def factors(self, owner: Owner, shift: float) -> Factors:
        """The sparse factors of the stored A + shift B."""
        matrix = self.stored(owner, shift, upper=has_package("mumps"))  # PETSc's own cannot reorder half a matrix
        quick_order = prefers_quick_order(self.complex.mesh, self.k)
        return Factors(owner, "direct_", matrix, self.symmetric, definite=shift >= 0, quick_order=quick_order)

    def estimated_eigenvalues(self, count: int) -> Array:
        """The lowest non-zero ones, by Weyl's law."""
        assert self.upper is not None
        return estimated_eigenvalues(self.complex.mesh, self.k, self.upper.material, self.lower.material, count)
