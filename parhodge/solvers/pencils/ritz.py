"""Eigenpairs of the unmodified pencil within a subspace, with their residuals."""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from parhodge.base.arrays import Array
from parhodge.base.parallel.runtime import MPI
from parhodge.solvers.pencils.plain import Pencil
from parhodge.solvers.pencils.rows import apply_to_rows, norms

NULL_RESIDUAL = 0.1
"""A member of the null space has A x = 0, so its residual relative to tau B x is of order one or more."""
SPLIT_COPIES = 1e-6
"""Round-off splits a repeated real eigenvalue of `local` into a complex pair whose imaginary part is below this."""


class Eigenpairs(NamedTuple):
    values: Array
    vectors: Array
    """A row per pair, with this rank's entries. Complex only if some value is."""
    residuals: Array
    """|A x - tau B x| / |tau B x|, with the pencil's row weights."""

    def take(self, which: Array) -> "Eigenpairs":
        return Eigenpairs(self.values[which], self.vectors[which], self.residuals[which])

    def basis(self) -> Array:
        """Real rows with the same span, provided that conjugates come in pairs."""
        return real_basis(self.values, self.vectors)


def real_basis(values: Array, vectors: Array) -> Array:
    return np.where((values.imag < 0)[:, None], vectors.imag, vectors.real)


def rayleigh_ritz(pencil: Pencil, basis: Array, scale: float) -> Eigenpairs:
    """Collective. All pairs of the projected pencil, ascending in modulus, with unit vectors in the norm of B.

    It is solved as B y = (A + scale B) y / (tau + scale), which keeps the low eigenvalues of a graded mesh accurate.
    """
    comm = pencil.space.comm
    stiff, massive = (apply_to_rows(matrix.mult, basis, pencil.space) for matrix in (pencil.stiffness, pencil.mass))
    stiffness, mass = comm.allreduce(basis @ stiff.T), comm.allreduce(basis @ massive.T)
    values, mixing = dense_pairs(comm, stiffness, mass, scale, pencil.symmetric)
    massive = mixing @ massive
    massive *= values[:, None]
    stiff = mixing @ stiff
    np.subtract(stiff, massive, out=stiff)
    with np.errstate(divide="ignore", invalid="ignore"):
        residuals = norms(comm, stiff, pencil.row_weights) / norms(comm, massive, pencil.row_weights)
    return Eigenpairs(values, mixing @ basis, residuals)


def dense_pairs(comm: MPI.Comm, stiffness: Array, mass: Array, scale: float, symmetric: bool) -> tuple[Array, Array]:
    """Collective. One rank decides, since LAPACK's choice of signs and bases may differ from CPU to CPU."""
    return comm.bcast(_dense_pairs(stiffness, mass, scale, symmetric) if comm.rank == 0 else None)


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
