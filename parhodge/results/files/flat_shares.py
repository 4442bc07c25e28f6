"""Scattered entries of a flat dataset, traded so that each rank writes one run of it however many patches it has."""

from collections.abc import Iterable

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.exchange import Exchange
from parhodge.base.parallel.runtime import MPI
from parhodge.discrete.mesh.splitting import even_cuts


def even_share(comm: MPI.Comm, total: int) -> range:
    """This rank's run of `total` things that the ranks share evenly."""
    return range(*even_cuts(total, comm.size)[comm.rank : comm.rank + 2])


class FlatShares:
    """Sends the entries at each rank's places to the ranks that write them. Collective throughout.

    Between them, the ranks' places hold each number below `total` once.
    """

    def __init__(self, comm: MPI.Comm, places: Iterable[Array], total: int) -> None:
        own = np.concatenate([np.empty(0, dtype=np.int64), *(part.ravel() for part in places)])
        self.run = even_share(comm, total)
        """The places that this rank writes."""
        writers = np.searchsorted(even_cuts(total, comm.size), own, side="right") - 1
        self._exchange = Exchange(comm, writers)
        self._arrivals = self._exchange.send(own) - self.run.start

    def collect(self, parts: Iterable[Array], width: int) -> Array:
        """From arrays of shape (*places, width), in the order of the places, this rank's run of shape (run, width)."""
        rows = np.concatenate([np.empty((0, width)), *(part.reshape(-1, width) for part in parts)])
        result = np.empty((len(self.run), width))
        result[self._arrivals] = self._exchange.send(rows)
        return result
