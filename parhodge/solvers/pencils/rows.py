"""Sets of vectors as the rows of an array, with each rank's own entries."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI, PETSc
from parhodge.base.parallel.shells import Action, images
from parhodge.discrete.layout.vectors import Layout

DEPENDENT = 1e-3
"""A row that reaches out of a span by less than this share of its length adds only its own error to it."""


@contextmanager
def as_vectors(space: Layout, rows: Array) -> Iterator[list[PETSc.Vec]]:
    """Collective. Copies of the rows as PETSc's vectors, which last until the block ends."""
    with Owner() as temporary:
        vectors = [space.vector(temporary) for _ in rows]
        for vector, row in zip(vectors, rows):
            vector.array[:] = row
        yield vectors


def apply_to_rows(action: Action, rows: Array, source: Layout, target: Layout | None = None) -> Array:
    """Collective. The image of each row. It lies in the `target` space, which by default is the source."""
    with Owner() as temporary:
        return images(action, rows, source.vector(temporary), (target or source).vector(temporary))


def norms(comm: MPI.Comm, rows: Iterable[Array], weights: Array | float = 1.0) -> Array:
    """Collective. The Euclidean norm of each row, once its entries are weighted."""
    return np.sqrt(comm.allreduce(np.array([np.linalg.norm(row * weights) ** 2 for row in rows])))


def inner_products(comm: MPI.Comm, rows: Array, others: Array) -> Array:
    """Collective. The matrix of the products of each row, conjugated, with each of the others."""
    return comm.allreduce(rows.conj() @ others.T)


def no_rows(space: Layout) -> Array:
    """An empty set of vectors of a space."""
    return np.empty((0, space.sizes[0]))


def noise_rows(space: Layout, count: int) -> Array:
    """Collective. Vectors of noise, which are the same on any number of ranks."""
    rows = np.empty((count, space.sizes[0]))
    with Owner() as temporary:
        vector = space.vector(temporary)
        for seed, row in enumerate(rows):
            space.fill_random(vector, seed)
            row[:] = vector.array_r
    return rows


def independent_rows(comm: MPI.Comm, rows: Array) -> Array:
    """Collective. The rows in their order, without those that nearly lie in the span of earlier ones."""
    remainders = comm.bcast(inner_products(comm, rows, rows))
    squares = np.diag(remainders).real.copy()
    kept = []
    for i, square in enumerate(squares):  # Cholesky's elimination, which passes over small pivots
        if remainders[i, i].real > DEPENDENT**2 * square:
            kept.append(i)
            remainders = remainders - np.outer(remainders[:, i], remainders[i]) / remainders[i, i]
    return rows[kept]
