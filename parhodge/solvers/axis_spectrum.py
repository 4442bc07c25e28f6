"""The univariate pieces of fast diagonalisation: a dense eigenbasis, or banded solves for a very long axis."""

from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from parhodge.arrays import Array
from parhodge.kernels.lines import BandedLU, dense_along
from parhodge.splines import EDGE, NODE, Axis, Quadrature


class AxisMatrices(NamedTuple):
    """On the constrained spaces."""

    mass: tuple[sparse.spmatrix, ...]
    incidence: sparse.spmatrix


def axis_matrices(axis: Axis, quadrature: int, weights: Array, through_dual: bool) -> AxisMatrices:
    """Weighted mass matrices, or with `through_dual` the K M~^-1 K^T that stand in for them in `l2` and `local`."""
    points, measure = axis.quadrature(quadrature)

    def mass(slot: int) -> sparse.spmatrix:
        if not through_dual:
            rule = Quadrature(points, measure * weights[slot])
            return axis.restrict(axis.gram("primal", "primal", slot, rule), slot, slot)
        rule = Quadrature(points, measure / weights[slot])
        dual = axis.restrict(axis.gram("dual", "dual", slot, rule), slot, slot).toarray()
        pairing = axis.restrict(axis.gram("primal", "dual", slot), slot, slot).toarray()
        return sparse.csr_matrix(pairing @ linalg.cho_solve(linalg.cho_factor(dual), pairing.T))

    return AxisMatrices((mass(NODE), mass(EDGE)), axis.restrict(axis.incidence(), EDGE, NODE))


class DenseSpectrum:
    """Mass-orthonormal bases U and V of the two slots, with D U = V sqrt(Lambda).

    They come from one singular value decomposition, which also yields the column that has no partner.
    """

    def __init__(self, matrices: AxisMatrices) -> None:
        node, edge = (linalg.cholesky(mass.toarray()) for mass in matrices.mass)
        scaled = linalg.solve_triangular(node, (edge @ matrices.incidence.toarray()).T, trans="T").T
        left, singular, right = linalg.svd(scaled)
        self._bases = [linalg.solve_triangular(node, right.T), linalg.solve_triangular(edge, left)]
        self.eigenvalues = [np.pad(singular**2, (0, len(basis) - len(singular))) for basis in self._bases]
        """Per slot, in the order of its basis."""
        self.nonzero = singular[::-1] ** 2

    def analyse(self, slot: int, lines: Array) -> Array:
        return dense_along(self._bases[slot].T, lines)

    def synthesise(self, slot: int, lines: Array) -> Array:
        return dense_along(self._bases[slot], lines)

    def line_solver(self, slot: int, stiffness: float, shifts: Array) -> "DenseLines":
        return DenseLines(self, slot, stiffness, shifts)


class DenseLines:
    """Inverts stiffness * Laplacian + shift on each line, with a shift per line. A zero eigenvalue is left out."""

    def __init__(self, spectrum: DenseSpectrum, slot: int, stiffness: float, shifts: Array) -> None:
        self._spectrum, self._slot = spectrum, slot
        symbol = shifts + stiffness * spectrum.eigenvalues[slot][:, None]
        self._inverse = np.divide(1.0, symbol, out=np.zeros_like(symbol), where=symbol != 0)

    def solve(self, lines: Array) -> Array:
        modes = self._spectrum.analyse(self._slot, lines)
        modes *= self._inverse
        return self._spectrum.synthesise(self._slot, modes)


class BandedSpectrum:
    """Stands in for the dense basis along one axis, at a cost that is linear in its length."""

    def __init__(self, axis: Axis, quadrature: int, weights: Array) -> None:
        self.matrices = axis_matrices(axis, quadrature, weights, through_dual=False)
        travel = axis.quadrature(quadrature).weights @ np.sqrt(weights[NODE] / weights[EDGE])
        waves = np.arange(1, min(self.matrices.incidence.shape) + 1) - 0.5 * (sum(axis.natural) == 1)
        self.nonzero = (np.pi * waves / travel) ** 2
        """An estimate."""

    def line_solver(self, slot: int, stiffness: float, shifts: Array) -> "BandedLines":
        return BandedLines(self, slot, stiffness, shifts)


class BandedLines:
    """As DenseLines. The Laplacian of the EDGE slot holds an inverse, so it is solved in mixed form, which is banded."""

    def __init__(self, spectrum: BandedSpectrum, slot: int, stiffness: float, shifts: Array) -> None:
        (node, edge), incidence = spectrum.matrices
        if incidence.shape[1 - slot] > incidence.shape[slot]:  # this slot has the zero eigenvalue
            shifts = np.where(shifts == 0, 1e-6 * stiffness * spectrum.nonzero[0], shifts)
        if slot == NODE:
            laplacian, mass = stiffness * (incidence.T @ edge @ incidence), node
            self._places = np.arange(node.shape[0])
        else:
            coupling = np.sqrt(stiffness) * (edge @ incidence)
            order = np.argsort(np.append(np.arange(node.shape[0]), np.arange(edge.shape[0])), kind="stable")
            laplacian = sparse.bmat([[-node, coupling.T], [coupling, None]], format="csr")[order][:, order]
            mass = sparse.block_diag([0 * node, edge], format="csr")[order][:, order]
            self._places = np.flatnonzero(order >= node.shape[0])
        self._length = laplacian.shape[0]
        self._factors = BandedLU(
            sparse.kron(sparse.identity(shifts.size), laplacian, "csr")
            + sparse.kron(sparse.diags(shifts.ravel()), mass, "csr")
        )

    def solve(self, lines: Array) -> Array:
        padded = np.zeros((lines.shape[0], lines.shape[2], self._length))
        padded[..., self._places] = lines.transpose(0, 2, 1)
        solved = self._factors.solve(padded.reshape(1, -1, 1)).reshape(padded.shape)
        return solved[..., self._places].transpose(0, 2, 1)
