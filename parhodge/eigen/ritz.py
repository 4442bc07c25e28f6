"""Eigenpairs of the unmodified pencil within a subspace, with their residuals."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np
from scipy import linalg

from parhodge.arrays import Array
from parhodge.parallel.layout import Layout
from parhodge.parallel.ownership import Owner
from parhodge.parallel.runtime import PETSc
from parhodge.parallel.shells import Action
from parhodge.solvers.chain import Chain

SPLIT_COPIES = 1e-6
"""Round-off splits a repeated real eigenvalue of `local` into a complex pair whose imaginary part is below this."""


class Pairs(NamedTuple):
    values: Array
    vectors: Array
    """A row per pair, with this rank's entries. Complex only if some value is."""
    residuals: Array
    """|A x - tau B x| / |tau B x|, with the chain's row weights."""

    def take(self, which: Array) -> "Pairs":
        return Pairs(self.values[which], self.vectors[which], self.residuals[which])

    def basis(self) -> Array:
        """Real rows with the same span, provided that conjugates come in pairs."""
        return np.where((self.values.imag < 0)[:, None], self.vectors.imag, self.vectors.real)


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


def residual_norms(chain: Chain, rows: Array) -> Array:
    """Collective."""
    squares = np.array([np.linalg.norm(row * chain.row_weights) ** 2 for row in rows])
    return np.sqrt(chain.space.comm.allreduce(squares))


def rayleigh_ritz(chain: Chain, basis: Array, scale: float) -> Pairs:
    """Collective. All pairs of the projected pencil, ascending in modulus, with unit vectors in the norm of B.

    It is solved as B y = (A + scale B) y / (tau + scale), which keeps the low eigenvalues of a graded mesh accurate.
    """
    comm = chain.space.comm
    stiff, massive = (apply_to_rows(matrix.mult, basis, chain.space) for matrix in (chain.stiffness, chain.mass))
    stiffness, mass = comm.allreduce(basis @ stiff.T), comm.allreduce(basis @ massive.T)
    values, mixing = comm.bcast(_dense_pairs(stiffness, mass, scale, chain.symmetric) if comm.rank == 0 else None)
    massive = mixing @ massive
    massive *= values[:, None]
    stiff = mixing @ stiff
    stiff -= massive
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = residual_norms(chain, stiff) / residual_norms(chain, massive)
    return Pairs(values, mixing @ basis, residuals)


def _dense_pairs(stiffness: Array, mass: Array, scale: float, symmetric: bool) -> tuple[Array, Array]:
    """Eigenvalues, and eigenvectors as rows."""
    balance = 1 / np.sqrt(np.abs(np.diag(mass)))
    stiffness, mass = (balance[:, None] * matrix * balance for matrix in (stiffness, mass))
    shifted = stiffness + scale * mass
    if symmetric:
        inverses, vectors = linalg.eigh((mass + mass.T) / 2, (shifted + shifted.T) / 2)
    else:
        inverses, vectors = linalg.eig(np.linalg.solve(shifted, mass))
        split = np.abs(inverses.imag) < SPLIT_COPIES * np.abs(inverses)
        vectors = np.where(split, np.where(inverses.imag < 0, vectors.imag, vectors.real), vectors)
        inverses = np.where(split, inverses.real, inverses)
    with np.errstate(divide="ignore"):
        values = 1 / inverses - scale
    if not np.any(values.imag):
        values, vectors = values.real, vectors.real
    vectors = vectors / np.sqrt(np.abs(np.sum(vectors.conj() * (mass @ vectors), axis=0)))
    order = np.argsort(np.abs(values), kind="stable")
    return values[order], (balance[:, None] * vectors).T[order]
