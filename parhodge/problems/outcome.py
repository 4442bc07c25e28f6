"""What one solve gives."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.nearby import NearbyCases
from parhodge.results.model import ProblemResult


@dataclass
class Outcome:
    """The numbers and the fields of a solve that finished, or what one that was stopped can go on from."""

    result: ProblemResult | None
    """A solve that was stopped may have none."""
    forms: dict[str, Forms]
    """The first is the one that `evaluate` reads unless told otherwise."""
    history: Array = field(default_factory=lambda: np.empty(0))
    """The residual of each iteration."""
    stopped: bool = False
    """A signal came, and the forms are those to go on from."""
    state: dict[str, Any] = field(default_factory=dict)
    """Numbers that a resumed run needs beside the forms."""
    state_forms: dict[str, Forms] = field(default_factory=dict)
    """Forms that only a resumed run needs."""
    finish: "Callable[[Outcome, NearbyCases], Outcome] | None" = None
    """Collective. Adds what is worth its time only in the stage that is reported, such as sensitivities."""
    algebraic_errors: Array | None = None
    """The relative error that the solver has left in each eigenvalue. None if the residuals tell it."""


class Recorder(Protocol):
    """Where a solve sends what it does not keep. Both methods are collective."""

    def series(self, start: int, length: int, columns: dict[str, Array]) -> None:
        """Store some rows, from the row `start`, of series that will have `length` rows."""

    def snapshot(self, number: int, time: float, forms: dict[str, Forms]) -> None:
        """Store the fields at one time."""
