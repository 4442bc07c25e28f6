"""Rows of arrays sent to the ranks that own them, and answers sent back."""

from math import prod

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import MPI


class Exchange:
    """Collective throughout. A fixed route for rows of arrays: row i goes to rank destinations[i]."""

    def __init__(self, comm: MPI.Comm, destinations: Array) -> None:
        self._comm = comm
        self._order = np.argsort(destinations, kind="stable")
        self._sent = np.bincount(destinations, minlength=comm.size)
        self._received = np.empty_like(self._sent)
        comm.Alltoall(self._sent, self._received)

    def send(self, rows: Array) -> Array:
        """The rows that come here, by the rank that sent them."""
        return self._trade(rows[self._order], self._sent, self._received)

    def answer(self, rows: Array) -> Array:
        """From an answer for each row that came here, the answers to this rank's own rows."""
        answers = self._trade(rows, self._received, self._sent)
        result = np.empty_like(answers)
        result[self._order] = answers
        return result

    def _trade(self, rows: Array, going: Array, coming: Array) -> Array:
        width = prod(rows.shape[1:])
        result = np.empty((int(coming.sum()), *rows.shape[1:]), dtype=rows.dtype)
        self._comm.Alltoallv(
            [np.ascontiguousarray(rows), (going * width).tolist()], [result, (coming * width).tolist()]
        )
        return result
