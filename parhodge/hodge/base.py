"""What every Hodge operator offers."""

from abc import ABC, abstractmethod
from functools import cached_property

from parhodge.forms.complex import Complex
from parhodge.formulas import Coefficient, Field
from parhodge.parallel.runtime import PETSc


class Hodge(ABC):
    """H_c, from primal k-forms to dual (n - k)-forms. All methods are collective, and the complex owns the matrices."""

    symmetric = True
    """Whether K H is."""

    def __init__(self, complex_: Complex, k: int, coefficient: Coefficient, assembled: bool, tolerance: float) -> None:
        self.complex = complex_
        self.k = k
        self.coefficient = coefficient
        self.assembled = assembled
        self.tolerance = tolerance
        """Of an iterative solve inside a product."""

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

    def stored(self) -> PETSc.Mat:
        """A sparse matrix to factor: K H, or one that is spectrally close where K H is dense."""
        return self.tested if self.assembled else self._as_assembled().tested

    def _as_assembled(self) -> "Hodge":
        return type(self)(self.complex, self.k, self.coefficient, True, self.tolerance)

    @abstractmethod
    def project(self, field: Field, load: PETSc.Vec) -> None:
        """Set `load` to K times this operator's projection of the star of a field. The coefficient must be 1."""
