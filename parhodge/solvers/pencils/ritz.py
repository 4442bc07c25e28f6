"""Rayleigh-Ritz: the eigenpairs of a pencil within a subspace, with their residuals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import linalg

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import MPI
from parhodge.base.parallel.shells import times
from parhodge.solvers.pencils.base import Pencil
from parhodge.solvers.pencils.rows import inner_products, no_rows, norms

NULL_RESIDUAL = 0.1
"""A member of the null space has A x = 0, so its residual relative to tau B x is of order one or more."""
SPLIT_COPIES = 1e-6
"""Round-off splits a repeated real eigenvalue of `local` into a complex pair whose imaginary part is below this."""
DEPENDENT = 1e-10
"""A direction in which unit vectors have a smaller square than this is the round-off of the others."""
ROWS_AT_ONCE = 16
"""Residuals are formed for this many pairs at a time, so that they add little to the peak memory."""

SmallSolver = Callable[[Array, Array], tuple[Array, Array]]
"""From the two projected matrices, the eigenvalues and the eigenvectors as rows."""


class Eigenpairs(NamedTuple):
    """Some approximate modes of a pencil."""

    values: Array
    vectors: Array
    """A row per pair, with this rank's entries."""
    residuals: Array
    """|A x - tau B x| / |tau B x|, with the pencil's row weights."""

    @classmethod
    def none(cls, pencil: Pencil) -> "Eigenpairs":
        """No pairs at all."""
        return cls(np.empty(0), no_rows(pencil.space), np.empty(0))

    def take(self, which: Array) -> "Eigenpairs":
        """Some of the pairs."""
        return Eigenpairs(self.values[which], self.vectors[which], self.residuals[which])

    def basis(self) -> Array:
        """Real rows with the same span, provided that conjugates come in pairs."""
        return real_basis(self.values, self.vectors)


class Subspace(NamedTuple):
    """Rows that span a subspace, real or complex, and their products with A and with B."""

    comm: MPI.Comm
    rows: Array
    stiff: Array
    massive: Array

    @classmethod
    def of(cls, pencil: Pencil, rows: Array) -> "Subspace":
        """Collective. The span of some real rows."""
        return cls(pencil.space.comm, rows, times(pencil.stiffness, rows), times(pencil.mass, rows))

    def ritz_values(self, solve: SmallSolver) -> tuple[Array, Array]:
        """Collective. The Ritz values, and a row for each that mixes its vector from the subspace's rows.

        One rank decides, since LAPACK's choice of signs and bases may differ from CPU to CPU.
        """
        stiffness = inner_products(self.comm, self.rows, self.stiff)
        mass = inner_products(self.comm, self.rows, self.massive)
        return self.comm.bcast(solve(stiffness, mass) if self.comm.rank == 0 else None)

    def pairs(self, values: Array, mixing: Array, weights: Array) -> Eigenpairs:
        """Collective. The pairs that `ritz_values` describes, with their residuals in a weighted norm."""
        residuals = np.zeros((2, len(values)))
        for start in range(0, len(values), ROWS_AT_ONCE):
            some = slice(start, start + ROWS_AT_ONCE)
            massive = values[some, None] * (mixing[some] @ self.massive)
            residuals[0, some] = norms(self.comm, mixing[some] @ self.stiff - massive, weights)
            residuals[1, some] = norms(self.comm, massive, weights)
        with np.errstate(divide="ignore", invalid="ignore"):
            return Eigenpairs(values, mixing @ self.rows, residuals[0] / residuals[1])


def rayleigh_ritz(pencil: Pencil, basis: Array, scale: float) -> Eigenpairs:
    """Collective. All pairs within the span of real rows, as `shifted_solver` gives them."""
    subspace = Subspace.of(pencil, basis)
    values, mixing = subspace.ritz_values(shifted_solver(scale, pencil.symmetric))
    return subspace.pairs(values, mixing, pencil.row_weights)


def rayleigh_quotients(pencil: Pencil, rows: Array) -> Eigenpairs:
    """Collective. Each real row by itself as a pair. The rows may depend on each other."""
    subspace = Subspace.of(pencil, rows)
    stiffness = subspace.comm.allreduce(np.sum(rows * subspace.stiff, axis=1))
    mass = subspace.comm.allreduce(np.sum(rows * subspace.massive, axis=1))
    return subspace.pairs(stiffness / mass, np.eye(len(rows)), pencil.row_weights)


def with_fixed_phase(pencil: Pencil, vectors: Array, divisor: float = 1.0) -> Array:
    """Collective. The vectors over a divisor, each with a sign or phase that is the same on any number of ranks."""
    with Owner() as temporary:
        noise = pencil.space.vector(temporary)
        pencil.space.fill_random(noise, seed=0)
        products = pencil.space.comm.allreduce(vectors @ noise.array_r[: vectors.shape[1]])
    return vectors * (products.conj() / np.abs(products) / divisor)[:, None]


def real_basis(values: Array, vectors: Array) -> Array:
    """Real rows with the span of some eigenvectors: of a conjugate pair, the real and the imaginary part."""
    return np.where((values.imag < 0)[:, None], vectors.imag, vectors.real)


def small_pairs(stiffness: Array, mass: Array, symmetric: bool) -> tuple[Array, Array]:
    """The eigenvalues of a dense pencil, and its eigenvectors as columns of the norm 1."""
    solve = linalg.eigh if symmetric else linalg.eig
    values, vectors = solve(stiffness, mass)
    return values, _normalised(vectors, mass)


def orthonormal_mixing(gram: Array) -> Array:
    """From the products of some real vectors, rows that mix an orthonormal basis of their span. It may be shorter."""
    if not len(gram):
        return gram
    balance = np.maximum(np.diag(gram), np.finfo(float).tiny) ** -0.5
    sizes, directions = linalg.eigh(balance[:, None] * gram * balance)
    kept = sizes > DEPENDENT
    return (balance[:, None] * directions[:, kept] / np.sqrt(sizes[kept])).T


def ascending(values: Array, columns: Array) -> tuple[Array, Array]:
    """Eigenvalues in ascending order of modulus, and their eigenvectors as rows."""
    order = np.argsort(np.abs(values), kind="stable")
    return values[order], columns.T[order]


def shifted_solver(scale: float, symmetric: bool) -> SmallSolver:
    """Solves a real pencil as B y = (A + scale B) y / (tau + scale), which keeps a graded mesh's low modes accurate.

    The pairs ascend in modulus, with unit vectors in the norm of B. They are complex only if some value is.
    """

    def solve(stiffness: Array, mass: Array) -> tuple[Array, Array]:
        balance = 1 / np.sqrt(np.abs(np.diag(mass)))
        mass = balance[:, None] * mass * balance
        shifted = balance[:, None] * stiffness * balance + scale * mass
        if symmetric:
            inverses, vectors = linalg.eigh((mass + mass.T) / 2, (shifted + shifted.T) / 2)
        else:
            inverses, vectors = linalg.eig(np.linalg.solve(shifted, mass))
            split = np.abs(inverses.imag) < SPLIT_COPIES * np.abs(inverses)
            vectors = np.where(split, real_basis(inverses, vectors.T).T, vectors)
            inverses = np.where(split, inverses.real, inverses)
        with np.errstate(divide="ignore"):
            values = 1 / inverses - scale
        if not np.any(values.imag):
            values = values.real
            vectors = vectors.real
        return ascending(values, balance[:, None] * _normalised(vectors, mass))

    return solve


def _normalised(columns: Array, mass: Array) -> Array:
    return columns / np.sqrt(np.abs(np.sum(columns.conj() * (mass @ columns), axis=0)))
