"""All modes at once, by LAPACK on one rank."""

import numpy as np

from parhodge.base.parallel.watch import say
from parhodge.solvers.eigen.base import Candidates, Eigensolver, Start
from parhodge.solvers.eigen.outlook import Outlook
from parhodge.solvers.eigen.wanted import Wanted
from parhodge.solvers.pencils.base import FactorablePencil
from parhodge.solvers.pencils.ritz import rayleigh_ritz


class Dense(Eigensolver[FactorablePencil]):
    """Rayleigh-Ritz in the whole space. It needs no start, and proves the count of a band."""

    def __init__(self, outlook: Outlook) -> None:
        self._outlook = outlook

    def solve(self, pencil: FactorablePencil, wanted: Wanted, start: Start) -> Candidates:
        """Collective. Every pair outside the null space."""
        say(pencil.space.comm, "eigensolver: dense, as the problem is small")
        local_size, size = pencil.space.sizes
        identity = np.eye(size, local_size, -pencil.space.start)
        pairs = rayleigh_ritz(pencil, identity, self._outlook.highest)
        pairs = pairs.take(np.arange(size - self._outlook.existing, size))
        if wanted.band is None:
            return Candidates(pairs)
        return Candidates(pairs, counted=len(wanted.select(pairs.values)))
