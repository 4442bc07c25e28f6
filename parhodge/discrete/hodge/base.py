"""What every Hodge operator offers."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple

from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.loads import Load
from parhodge.discrete.forms.mass import Mass
from parhodge.discrete.forms.mass_assembly import Summand, assemble
from parhodge.discrete.forms.pairing import assembled_pairing, pairing
from parhodge.discrete.splines import Family
from parhodge.geometry.domain import Material


class InnerSolve(NamedTuple):
    """The settings of the iterative solve that the product of some operators holds."""

    tolerance: float
    patience: float
    """Once a solve takes more iterations than this, later ones use a sparse factorisation."""


class Hodge(ABC):
    """H_c, from primal k-forms to dual (n - k)-forms. All methods are collective, and the complex owns the matrices."""

    name: ClassVar[Literal["mass", "l2", "local"]]
    symmetric = True
    """Whether K H is symmetric."""
    sparse = True
    """Whether K H is sparse."""

    def __init__(self, complex_: DeRhamComplex, k: int, material: Material, assembled: bool, inner: InnerSolve) -> None:
        self.complex = complex_
        self.k = k
        self.material = material
        self.assembled = assembled
        self.inner = inner

    @property
    @abstractmethod
    def matrix(self) -> PETSc.Mat:
        """H itself, which may hold a solve."""

    @property
    @abstractmethod
    def tested(self) -> PETSc.Mat:
        """K H, which the tested equation sees."""

    @abstractmethod
    def apply_with_boundary(self, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """y = K H x for a primal form of any trace: x includes the boundary functions."""

    @cached_property
    def dual_mass(self) -> PETSc.Mat:
        """M~_{1/c}, of the space that H maps to."""
        return self._mass_matrix("dual", self.assembled)

    @cached_property
    def _pairing(self) -> PETSc.Mat:
        if self.assembled:
            return assembled_pairing(self.complex, self.k)
        return pairing(self.complex, self.k)

    def _mass_matrix(self, family: Family, assembled: bool) -> PETSc.Mat:
        if assembled:
            return assemble(self.complex, self.complex, self.k, [Summand(self.k, self.material)], family)
        return Mass(self.complex, family, self.k, self.material).matrix()

    def relax(self, factor: float) -> None:
        """Let an iterative solve inside a product be this many times less accurate. Most operators have none."""
        return

    @abstractmethod
    def project(self, field: Load, load: PETSc.Vec) -> None:
        """Set `load` to K times this operator's projection of the star of a field. The coefficient must be 1."""
