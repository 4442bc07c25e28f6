"""What the solvers ask of a preconditioner."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

from parhodge.base.arrays import Array
from parhodge.base.parallel.shells import Action
from parhodge.solvers.null_space import NullSpace
from parhodge.solvers.pencils.base import Pencil
from parhodge.solvers.pencils.dual import FormPencil


class FieldInverse(NamedTuple):
    """About the inverse of A outside its null space."""

    apply: Action
    null_gain: float
    """Its product with B multiplies a member of the null space by about this."""
    for_search: Action | None = None
    """What may stand in for `moved` in a search for one more mode, if that costs a set-up."""


class Preconditioner(ABC):
    """Approximate inverses for a pencil (A, B). Everything is collective, and the complex owns what is made."""

    name: str
    """As the log calls it."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @abstractmethod
    def shifted(self, shift: float) -> Action:
        """For A + shift B. With no shift, A may be singular, and the right-hand side is in its range."""

    @abstractmethod
    def null_space_inverse(self) -> tuple[Action, float]:
        """A linear Z such that Z B is zero on the modes and positive on the null space, and its least value there."""

    @abstractmethod
    def moved(self, top: float, null_value: float) -> Action:
        """For the search of modes up to `top`, when A's null space has been moved up to the eigenvalue `null_value`."""

    def eigenvalues(self, count: int) -> Array:
        """Estimates of the lowest non-zero eigenvalues."""
        return self.pencil.estimated_eigenvalues(count)

    def exact_modes(self, count: int) -> tuple[Array, Array] | None:
        """If the problem's structure gives them cheaply: the lowest eigenvalues, and their modes as rows."""
        return None

    def low_pass(self, highest: float) -> Action | None:
        """If it knows approximate modes: a map from moments onto those up to an eigenvalue."""
        return None


class FormPreconditioner(Preconditioner):
    """A preconditioner that reaches the null space through the pencil's gradient G."""

    pencil: FormPencil
    make_stronger: "Callable[[], FormPreconditioner] | None" = None
    """It builds a dearer one, to turn to if this one proves slow."""

    @abstractmethod
    def potentials(self) -> Action:
        """For G^T B G. That may be singular, and the right-hand side is in its range."""

    @abstractmethod
    def for_fields(self, top: float) -> FieldInverse:
        """For the correction of modes up to `top`, by a solver that treats the null space apart."""

    def null_space(self) -> NullSpace:
        """The pencil's null space, with this as the preconditioner of its projections."""
        # Kept here, it would form a cycle with this object, whose arrays would then outlast the solve.
        return self.pencil.complex.once(("null space", self), lambda: NullSpace(self.pencil, self.potentials))

    def null_space_inverse(self) -> tuple[Action, float]:
        """A few preconditioned steps towards the projection onto gradients, and that onto the harmonic forms."""
        return self.null_space().approximate()
