"""What every Hodge operator offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from parhodge.forms.complex import Complex
from parhodge.forms.mass import Mass
from parhodge.formulas import Coefficient, Field
from parhodge.parallel.runtime import PETSc


class InnerSolve(NamedTuple):
    """For an operator whose product holds a solve."""

    tolerance: float
    patience: float
    """Once a solve takes more iterations than this, later ones use a sparse factorisation."""


class Hodge(ABC):
    """H_c, from primal k-forms to dual (n - k)-forms. All methods are collective, and the complex owns the matrices."""

    name: ClassVar[Literal["mass", "l2", "local"]]
    symmetric = True
    """Whether K H is."""
    stores_itself = True
    """Whether `stored` gives K H, and not a stand-in."""

    def __init__(self, complex_: Complex, k: int, coefficient: Coefficient, assembled: bool, inner: InnerSolve) -> None:
        self.complex = complex_
        self.k = k
        self.coefficient = coefficient
        self.assembled = assembled
        self.inner = inner

    @property
    @abstractmethod
    def matrix(self) -> PETSc.Mat:
        """H."""

    @abstractmethod
    def _tested(self, constrained: bool) -> PETSc.Mat: ...

    @cached_property
    def tested(self) -> PETSc.Mat:
        """K H, which the tested equation sees."""
        return self._tested(constrained=True)

    def tested_with_boundary(self) -> PETSc.Mat:
        """K H on primal forms of any trace: its columns include the boundary functions."""
        return self._tested(constrained=False)

    @cached_property
    def dual_mass(self) -> PETSc.Mat:
        """M~_{1/c}, of the space that H maps to."""
        return Mass(self.complex, "dual", self.k, self.coefficient, self.assembled).matrix()

    def relax(self, factor: float) -> None:
        """Let an iterative solve inside a product be this many times less accurate. Most operators have none."""
        return

    def stored(self) -> PETSc.Mat:
        """A sparse matrix to factor: K H, or where that is dense M_c, which is spectrally close."""
        if self.assembled and self.stores_itself:
            return self.tested
        return Mass(self.complex, "primal", self.k, self.coefficient, assembled=True).matrix()

    @abstractmethod
    def project(self, field: Field, load: PETSc.Vec) -> None:
        """Set `load` to K times this operator's projection of the star of a field. The coefficient must be 1."""
