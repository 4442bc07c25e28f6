"""What every eigensolver takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from parhodge.base.arrays import Array
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.ritz import Eigenpairs

P = TypeVar("P", bound=FactorablePencil)


class Guesses(NamedTuple):
    """Any number of approximate modes, a real row each, and perhaps their eigenvalues."""

    rows: Array
    values: Array = np.empty(0)


class Start(NamedTuple):
    """What is known before a search: from earlier modes, from a coarser mesh, or nothing."""

    guesses: Callable[[int], Guesses]
    """Collective. Asked for the lowest so many modes, and only by a solver that they would help."""
    lowest: float = 0.0
    """About the lowest eigenvalue, or below it. Zero if it is not known."""
    settled: Array | None = None
    """Real rows that span the modes that `Wanted.known` counts."""

    @classmethod
    def of_rows(cls, rows: Array, lowest: float = 0.0) -> "Start":
        """From guesses that are at hand."""
        return cls(lambda _: Guesses(rows), lowest)


class Candidates(NamedTuple):
    """Pairs among which are all the wanted ones."""

    pairs: Eigenpairs
    counted: int | None = None
    """How many modes lie in the wanted band, if that is proved."""
    errors: Array | None = None
    """The relative errors of the eigenvalues, if the solver has stopped by them and not by the residuals."""


class Eigensolver(ABC, Generic[P]):
    """A way to find non-zero eigenvalues. Its cost is in `planning/costs.py`, which a check can read without PETSc."""

    @abstractmethod
    def solve(self, pencil: P, wanted: Wanted, start: Start) -> Candidates:
        """Collective. It raises NotConvergedError if it fails, and Stopped, with rows to go on from, at a signal."""
