"""What the eigensolvers ask of an eigenproblem A x = tau B x, whose two matrices are called a pencil."""

from typing import Protocol

from parhodge.base.arrays import Array
from parhodge.base.parallel.factorisation import Factors, has_package
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.nodal import NodalBasis
from parhodge.discrete.layout.vectors import Layout


class Pencil(Protocol):
    """Two real matrices, of which A may have a large null space. All is collective, and built on first use."""

    complex: DeRhamComplex
    """It owns the matrices."""
    space: Layout
    """Of the unknowns."""
    symmetric: bool

    @property
    def stiffness(self) -> PETSc.Mat:
        """A."""

    @property
    def mass(self) -> PETSc.Mat:
        """B."""

    @property
    def nonzero_modes(self) -> int:
        """The rank of A."""

    @property
    def row_weights(self) -> Array:
        """Those of the norm of a residual, for this rank's rows. They keep tiny spans from ruling it."""

    @property
    def nodal_basis(self) -> NodalBasis:
        """A well-conditioned basis of the unknowns."""

    def estimated_eigenvalues(self, count: int) -> Array:
        """The lowest non-zero ones, from the domain's size and materials alone."""


class FactorablePencil(Pencil, Protocol):
    """A pencil that also has a sparse form."""

    has_exact_factors: bool
    """Otherwise its factors are those of a nearby pencil, and only precondition."""

    def factors(self, owner: Owner, shift: float) -> Factors:
        """The sparse factors of A + shift B."""


def has_inertia(pencil: FactorablePencil) -> bool:
    """Whether the factors of A - s B count the eigenvalues below s."""
    return pencil.symmetric and pencil.has_exact_factors and has_package("mumps")
