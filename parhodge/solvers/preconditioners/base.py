"""What the solvers ask of a preconditioner."""

from abc import ABC, abstractmethod

from parhodge.base.arrays import Array
from parhodge.base.parallel.shells import Action
from parhodge.solvers.pencils.plain import Pencil


class Preconditioner(ABC):
    """For a pencil (A, B) with the gradient G. Everything is collective, and the complex owns what is made."""

    name: str
    """As the log calls it."""

    def __init__(self, pencil: Pencil) -> None:
        self.pencil = pencil

    @abstractmethod
    def shifted(self, shift: float) -> Action:
        """For A + shift B. With no shift, A may be singular, and the right-hand side is in its range."""

    @abstractmethod
    def potentials(self) -> Action:
        """For G^T B G, likewise."""

    @abstractmethod
    def moved(self, top: float, null_value: float) -> Action:
        """For the search of modes up to `top`, when A's null space has been moved up to the eigenvalue `null_value`."""

    @abstractmethod
    def eigenvalues(self, count: int) -> Array:
        """Estimates of the lowest non-zero ones."""

    def exact_modes(self, count: int) -> tuple[Array, Array] | None:
        """If the problem's structure gives them cheaply: the lowest eigenvalues, and their modes as rows."""
        return None

    def low_pass(self, highest: float) -> Action | None:
        """If it knows approximate modes: a map from moments onto those up to an eigenvalue."""
        return None
