"""The inverse of curl curl + 1 on a box, by fast diagonalisation, from Psydac's Kronecker operators."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from psydac.linalg.basic import LinearOperator, LinearSolver, MatrixFreeLinearOperator
from psydac.linalg.block import BlockLinearOperator
from psydac.linalg.kron import KroneckerLinearSolver
from psydac.linalg.stencil import StencilDiagonalMatrix
from scipy.interpolate import BSpline
from scipy.linalg import eigh

Eigenpairs = tuple[np.ndarray, np.ndarray]


class AxisTransform(LinearSolver):
    """A dense matrix in the guise of a solver, so that Psydac applies it along a distributed axis."""

    space = np.ndarray

    def __init__(self, matrix: np.ndarray) -> None:
        self.matrix = matrix

    def transpose(self) -> "AxisTransform":
        return AxisTransform(self.matrix.T)

    def solve(self, rhs: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        return np.matmul(rhs, self.matrix.T, out=out)


def box_inverse(derham: Any, lengths: Sequence[float]) -> LinearOperator:
    """(curl curl + 1)⁻¹ = (1 − Δ)⁻¹ + grad (1 − Δ)⁻¹ gradᵀ, with zero tangential trace."""
    nodal, edge = zip(*(axis_eigenpairs(space, length) for space, length in zip(derham.V0.spaces, lengths)))
    edges = derham.V1.coeff_space
    vector_part = BlockLinearOperator(edges, edges)
    for component in range(3):
        axes = [edge[axis] if axis == component else nodal[axis] for axis in range(3)]
        vector_part[component, component] = shifted_laplacian_inverse(edges[component], axes)
    scalar_part = shifted_laplacian_inverse(derham.V0.coeff_space, nodal)
    gradient = derham.derivatives(kind="linop")[0]
    total = vector_part + gradient @ scalar_part @ gradient.T

    def apply(residual: Any, *, out: Any) -> None:
        # Sums of block vectors do not keep track of stale ghost regions.
        residual.ghost_regions_in_sync = False
        total.dot(residual, out=out).ghost_regions_in_sync = False

    return MatrixFreeLinearOperator(edges, edges, apply)


def axis_eigenpairs(space: Any, length: float) -> tuple[Eigenpairs, Eigenpairs]:
    """The Laplacian's eigenpairs for 0-forms that vanish at both ends, and for 1-forms."""
    nodes, weights = np.polynomial.legendre.leggauss(space.degree + 1)
    half_widths = np.diff(space.breaks)[:, None] / 2
    points = (space.breaks[:-1, None] + half_widths * (1 + nodes)).ravel()
    weights = (half_widths * weights).ravel()
    splines = BSpline(space.knots, np.eye(space.nbasis), space.degree)
    values = splines(points)[:, 1:-1]
    m_splines = -np.cumsum(splines(points, nu=1), axis=1)[:, :-1]
    nodal_mass = values.T * weights @ values * length
    edge_mass = m_splines.T * weights @ m_splines / length
    incidence = np.diff(np.eye(space.nbasis), axis=0)[:, 1:-1]
    coupling = edge_mass @ incidence
    eigenvalues, vectors = eigh(incidence.T @ coupling, nodal_mass)
    # Psydac keeps the boundary functions: give them null vectors.
    nodal = np.pad(eigenvalues, 1), np.pad(vectors, 1)
    return nodal, eigh(coupling @ np.linalg.solve(nodal_mass, coupling.T), edge_mass)


def shifted_laplacian_inverse(space: Any, axes: Sequence[Eigenpairs]) -> LinearOperator:
    owned = [values[start : end + 1] for (values, _), start, end in zip(axes, space.starts, space.ends)]
    symbol = StencilDiagonalMatrix(space, space, 1 / (1 + sum(np.ix_(*owned))))
    synthesis = KroneckerLinearSolver(space, space, [AxisTransform(vectors) for _, vectors in axes])
    return synthesis @ symbol @ synthesis.T
