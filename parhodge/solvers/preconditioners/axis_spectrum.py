"""The univariate pieces of fast diagonalisation: a dense eigenbasis, or banded solves for a very long axis."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg, sparse

from parhodge.base.arrays import Array
from parhodge.discrete.hodge.local_boxes import univariate_operator
from parhodge.discrete.kernels.lines import BandedLU
from parhodge.discrete.splines import EDGE, NODE, Axis, Family, Quadrature

LineMap = Callable[[Array], Array]
Spaces = Literal["mass", "l2", "local", "dual"]
"""Which mass matrices are diagonalised: the K H of one of the Hodge operators, or M~."""
NO_MODE = 1e100
"""The eigenvalue of a mode that the space lacks, so that its inverse is next to zero."""
ZERO_SHIFT = 1e-6
"""A singular line is shifted by this share of its lowest eigenvalue, so that it can be factored."""


class AxisMatrices(NamedTuple):
    """The mass matrices of both slots and the incidence matrix of one axis, on the constrained spaces."""

    mass: tuple[sparse.spmatrix, ...]
    incidence: sparse.spmatrix


def primal_matrices(axis: Axis, weights: Array) -> AxisMatrices:
    """The matrices of an axis, with a weight for each slot at its quadrature points."""
    masses = tuple(_weighted_mass(axis, "primal", slot, weights[slot]) for slot in (NODE, EDGE))
    return AxisMatrices(masses, axis.restrict(axis.incidence(), EDGE, NODE))


def _weighted_mass(axis: Axis, family: Family, slot: int, weight: Array) -> sparse.spmatrix:
    points, measure = axis.quadrature()
    return axis.restrict(axis.gram(family, family, slot, Quadrature(points, measure * weight)), slot, slot)


class DenseSpectrum:
    """Mass-orthonormal bases U and V of the two slots, with D U = V sqrt(Lambda).

    They come from one singular value decomposition, which also yields the column that has no partner.
    """

    def __init__(self, axis: Axis, weights: Array, spaces: Spaces) -> None:
        self._axis = axis
        family: Family = "primal" if spaces == "mass" else "dual"
        factors = [
            linalg.cholesky(_weighted_mass(axis, family, slot, weight).toarray())
            for slot, weight in enumerate(weights if spaces == "mass" else 1 / weights)
        ]
        roots = factors  # mass = root^T root
        if family == "dual":
            pairings = [axis.restrict(axis.gram("dual", "primal", s), s, s).toarray() for s in (NODE, EDGE)]
            roots = [linalg.solve_triangular(factor, pairing, trans="T") for factor, pairing in zip(factors, pairings)]
        derivative = roots[EDGE] @ axis.restrict(axis.incidence(), EDGE, NODE).toarray()
        left, singular, right = linalg.svd(np.linalg.solve(roots[NODE].T, derivative.T).T)
        self._bases = list(map(np.linalg.solve, factors if spaces == "dual" else roots, (right.T, left)))
        self.eigenvalues = [np.pad(singular**2, (0, len(basis) - len(singular))) for basis in self._bases]
        """Per slot, in the order of its basis."""
        self.nonzero = singular[::-1] ** 2
        self._analysers = [basis.T for basis in self._bases]
        if spaces == "local":
            hodges = [univariate_operator(axis, slot, weights[slot]) for slot in (NODE, EDGE)]
            masses = [u.T @ pairing.T @ hodge @ u for u, pairing, hodge in zip(self._bases, pairings, hodges)]
            self._adapt(masses, linalg.diagsvd(singular, len(left), len(right)))

    def _adapt(self, masses: list[Array], derivative: Array) -> None:
        """Move on to the left and right bases of mass matrices that are not symmetric, given in the present bases.

        Their eigenvalues are real in practice. Of a complex pair the real part is kept, which a preconditioner may do.
        """
        node, edge = masses
        laplacians = derivative.T @ edge @ derivative, edge @ derivative @ np.linalg.solve(node, derivative.T @ edge)
        for slot, (mass, laplacian) in enumerate(zip(masses, laplacians)):
            inverses, vectors = linalg.eig(np.linalg.solve(laplacian + self.nonzero[0] * mass, mass))
            vectors = np.where(inverses.imag < 0, vectors.imag, vectors.real)
            values = np.abs((1 / inverses).real - self.nonzero[0])
            values[np.argsort(values)[: len(values) - len(self.nonzero)]] = 0.0
            self._analysers[slot] = np.linalg.solve(mass @ vectors, self._bases[slot].T)
            self._bases[slot] = self._bases[slot] @ vectors
            self.eigenvalues[slot] = values

    def transforms(self) -> tuple[Array, Array, Array]:
        """Per slot and over all numbers: the matrices that analyse and synthesise, and the eigenvalues.

        Mode j of one slot is the partner of mode j of the other. What the space lacks is zero.
        """
        size = self._axis.size
        analysers = np.zeros((2, size, size))
        bases = np.zeros((2, size, size))
        eigenvalues = np.full((2, size), NO_MODE)
        for slot, used in enumerate(map(self._axis.functions, (NODE, EDGE))):
            numbers = slice(used.start, used.stop)
            modes = slice(len(used))
            analysers[slot, modes, numbers] = self._analysers[slot]
            bases[slot, numbers, modes] = self._bases[slot]
            eigenvalues[slot, modes] = self.eigenvalues[slot]
        return analysers, bases, eigenvalues

    def line_solver(self, slots: Array, stiffness: float, shifts: Array, cutoff: float) -> LineMap:
        """Inverts stiffness * Laplacian + a shift per line. Eigenvalues of zero, or above the cutoff, are left out."""
        analysers, bases, eigenvalues = (per_slot[slots] for per_slot in self.transforms())
        inverse = reciprocal(shifts + stiffness * eigenvalues[:, None, :, None], cutoff)

        def solve(lines: Array) -> Array:
            modes = dense_along(analysers, lines)
            modes *= inverse
            return dense_along(bases, modes)

        return solve


def reciprocal(symbol: Array, cutoff: float) -> Array:
    """1 / symbol, but zero where the symbol is zero or above the cutoff."""
    return np.divide(1.0, symbol, out=np.zeros_like(symbol), where=(symbol != 0) & (symbol <= cutoff))


def dense_along(matrices: Array, lines: Array) -> Array:
    """A matrix per component, on lines of shape (patch, component, before, length, after)."""
    if lines.shape[-1] == 1:  # one matrix product instead of many matrix-vector products
        return (lines[..., 0] @ matrices.transpose(0, 2, 1))[..., None]
    return matrices[:, None] @ lines


class BandedSpectrum:
    """Stands in for the dense basis along one axis, at a cost that is linear in its length."""

    def __init__(self, axis: Axis, weights: Array) -> None:
        self.axis = axis
        self.matrices = primal_matrices(axis, weights)
        travel = axis.quadrature().weights @ np.sqrt(weights[NODE] / weights[EDGE])
        waves = np.arange(1, min(self.matrices.incidence.shape) + 1) - 0.5 * (sum(axis.natural) == 1)
        self.nonzero = (np.pi * waves / travel) ** 2
        """An estimate."""

    def line_solver(self, slots: Array, stiffness: float, shifts: Array, cutoff: float) -> LineMap:
        """Inverts stiffness * Laplacian + a shift per line. Bands cannot cut off, so they only damp."""
        solvers = [BandedLines(self, slot, stiffness, own) for slot, own in zip(slots, shifts)]

        def solve(lines: Array) -> Array:
            result = np.zeros_like(lines)
            for c, (solver, used) in enumerate(zip(solvers, map(self.axis.functions, slots))):
                result[0, c, :, used.start : used.stop] = solver.solve(lines[0, c, :, used.start : used.stop])
            return result

        return solve


class BandedLines:
    """For one component. The Laplacian of the EDGE slot holds an inverse, so it is solved in banded mixed form."""

    def __init__(self, spectrum: BandedSpectrum, slot: int, stiffness: float, shifts: Array) -> None:
        (node, edge), incidence = spectrum.matrices
        if incidence.shape[1 - slot] > incidence.shape[slot]:  # this slot has the zero eigenvalue
            shifts = np.where(shifts == 0, ZERO_SHIFT * stiffness * spectrum.nonzero[0], shifts)
        if slot == NODE:
            laplacian = stiffness * (incidence.T @ edge @ incidence)
            mass = node
            self._places = np.arange(node.shape[0])
        else:
            coupling = np.sqrt(stiffness) * (edge @ incidence)
            order = np.argsort(np.append(np.arange(node.shape[0]), np.arange(edge.shape[0])), kind="stable")
            laplacian = sparse.bmat([[-node, coupling.T], [coupling, None]], format="csr")[order][:, order]
            mass = sparse.block_diag([0 * node, edge], format="csr")[order][:, order]
            self._places = np.flatnonzero(order >= node.shape[0])
        self._length = laplacian.shape[0]
        self._factors = BandedLU(laplacian, mass, shifts)

    def solve(self, lines: Array) -> Array:
        """Solve on lines of shape (before, length, after), each with its own shift."""
        padded = np.zeros((lines.shape[0], lines.shape[2], self._length))
        padded[..., self._places] = lines.transpose(0, 2, 1)
        solved = self._factors.solve(padded.reshape(1, -1, 1)).reshape(padded.shape)
        return solved[..., self._places].transpose(0, 2, 1)
