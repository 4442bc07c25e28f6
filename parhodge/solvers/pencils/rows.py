"""Sets of vectors as the rows of an array, with each rank's own entries."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.base.parallel.shells import Action
from parhodge.discrete.layout.vectors import Layout


@contextmanager
def as_vectors(space: Layout, rows: Array) -> Iterator[list[PETSc.Vec]]:
    """Collective. Copies of the rows."""
    with Owner() as temporary:
        vectors = [space.vector(temporary) for _ in rows]
        for vector, row in zip(vectors, rows):
            vector.array[:] = row
        yield vectors


def apply_to_rows(action: Action, rows: Array, source: Layout, target: Layout | None = None) -> Array:
    """Collective."""
    target = target or source
    result = np.empty((len(rows), target.sizes[0]))
    with Owner() as temporary:
        x, y = source.vector(temporary), target.vector(temporary)
        for row, image in zip(rows, result):
            x.array[:] = row
            action(x, y)
            image[:] = y.array_r
    return result


def norms(comm: MPI.Comm, rows: Array, weights: Array | float = 1.0) -> Array:
    """Collective."""
    return np.sqrt(comm.allreduce(np.array([np.linalg.norm(row * weights) ** 2 for row in rows])))
