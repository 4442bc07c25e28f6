"""What can be told of an eigenproblem before it is solved. The plan's conditions are tested against it."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.shells import product, total
from parhodge.solvers.eigen.base import Guesses
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.linear import ritz_values
from parhodge.solvers.preconditioners import Preconditioner

CLIMB = 40
"""A target with up to this many unwanted modes below it is reached from the bottom of the spectrum."""
COUNTED_MODES = 5000
"""So many estimated eigenvalues are listed to place a target. One beyond them is far up in any case."""
SPARE_EXACT_MODES = 2
"""Beyond the wanted ones. They show where the wanted ones end."""
TRIAL_TOLERANCE = 1e-6
TRIAL_ITERATIONS = 60
"""A preconditioner that does not reach that tolerance in these iterations will make Davidson's method crawl."""


class TrialSolve(NamedTuple):
    """What one preconditioned solve with A + s B has shown."""

    is_definite: bool
    is_quick: bool


class Outlook:
    """Estimates from a pencil's preconditioner. The costly ones are made on first use, and are collective."""

    def __init__(self, preconditioner: Preconditioner, wanted: Wanted) -> None:
        self.preconditioner = preconditioner
        self.existing = preconditioner.pencil.nonzero_modes - wanted.known
        """How many non-zero eigenvalues are left to find."""
        listed = wanted.modes + (1 if wanted.are_lowest else COUNTED_MODES)
        self.eigenvalues = preconditioner.eigenvalues(min(listed, self.existing))
        chosen = wanted.select(self.eigenvalues)
        if len(chosen):
            count = chosen.max() + 1
        else:
            count = max(np.sum(self.eigenvalues < wanted.target), 1)
        self.count = int(count)
        """About how many eigenvalues lie up to the last wanted one."""
        self.skipped = self.count - len(chosen)
        """About how many of those are not wanted."""
        self.lowest = float(self.eigenvalues[0])
        self.highest = float(self.eigenvalues[self.count - 1])

    @cached_property
    def exact_start(self) -> Guesses | None:
        """The modes themselves, if the problem's structure gives them cheaply."""
        modes = self.preconditioner.exact_modes(min(self.count + SPARE_EXACT_MODES, self.existing))
        if modes is None:
            return None
        values, rows = modes
        return Guesses(rows, values)

    @cached_property
    def trial(self) -> TrialSolve:
        """Whether A + s B looks positive definite, and whether the preconditioner solves it quickly."""
        pencil = self.preconditioner.pencil
        with Owner() as temporary:
            matrix = total(temporary, pencil.stiffness, product(temporary, pencil.mass, scale=self.lowest))
            precondition = self.preconditioner.shifted(self.lowest)
            values, converged = ritz_values(
                pencil.space, matrix, precondition, False, TRIAL_TOLERANCE, TRIAL_ITERATIONS
            )
        return TrialSolve(is_definite=bool(values.real.min() > 0), is_quick=converged)
