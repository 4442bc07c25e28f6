"""The two sides of the tested equation: A = D^T (K H_gamma) D and B = K H_beta."""

from functools import cached_property

from parhodge.forms.incidence import incidence
from parhodge.hodge import Hodge
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import product, total, transpose


class Pencil:
    """Everything is collective, built on first use, and owned by the complex.

    `upper` is H_gamma on (k + 1)-forms, which n-forms lack. `lower` is H_beta on k-forms; where beta is zero its
    coefficient is 1, and it serves only the gauge.
    """

    def __init__(self, upper: Hodge | None, lower: Hodge) -> None:
        self.upper, self.lower = upper, lower
        self.complex, self.k = lower.complex, lower.k
        self.space = self.complex.space(self.k)
        self.symmetric = lower.symmetric

    @cached_property
    def derivative(self) -> PETSc.Mat:
        return incidence(self.complex, self.k)

    @cached_property
    def gradient(self) -> PETSc.Mat:
        """G, the incidence matrix before D."""
        return incidence(self.complex, self.k - 1)

    @property
    def mass(self) -> PETSc.Mat:
        return self.lower.tested

    @cached_property
    def stiffness(self) -> PETSc.Mat:
        assert self.upper is not None
        return self._sandwich(self.upper.tested, self.derivative)

    def relax(self, factor: float) -> None:
        """See `Hodge.relax`."""
        for hodge in (self.upper, self.lower):
            if hodge is not None:
                hodge.relax(factor)

    def _sandwich(self, middle: PETSc.Mat, side: PETSc.Mat) -> PETSc.Mat:
        if middle.getType() == "python":
            return product(self.complex, transpose(self.complex, side), middle, side)
        with Owner() as temporary:  # two products are several times faster here than PETSc's triple one
            left = temporary.keep(side.transpose(PETSc.Mat()))
            result = temporary.keep(left.matMult(temporary.keep(middle.matMult(side))))
            return self.complex.keep(result.copy())  # a product keeps its factors and work arrays alive

    def system(self, with_mass: bool) -> PETSc.Mat:
        """A + B, or A alone. It is assembled if its terms are."""
        if self.upper is None or not with_mass:
            return self.mass if self.upper is None else self.stiffness
        if self.mass.getType() == "python":
            return total(self.complex, self.stiffness, self.mass)
        return self.stored(1.0)

    def stored(self, shift: float) -> PETSc.Mat:
        """A + shift B as a sparse matrix. For `l2`, whose own is dense, it is Galerkin's."""
        if self.upper is None:
            return self.lower.stored()
        if self.upper.assembled and self.upper.stores_itself:
            result = self.complex.keep(self.stiffness.copy())
        else:
            result = self._sandwich(self.upper.stored(), self.derivative)
        result.axpy(shift, self.lower.stored(), PETSc.Mat.Structure.DIFFERENT_NONZERO_PATTERN)
        return result
