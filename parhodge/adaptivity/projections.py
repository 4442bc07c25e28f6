"""Projections onto other splines on the breaks of an axis."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from scipy import linalg, sparse

from parhodge.base.arrays import Array
from parhodge.base.bspline import bspline_values
from parhodge.discrete.kernels.lines import BandedLU, SparseFactor
from parhodge.discrete.layout.partition import Batch, Partition
from parhodge.discrete.splines import Axis, Quadrature

LineMap = Callable[[Array], Array]
"""Acts along the last axis of an array."""
DENSE = 60
"""Up to this many functions, full matrices are faster."""


@contextmanager
def shared_batches(partition: Partition) -> Iterator[list[Batch]]:
    """Collective. A partition's batches anew, since those of a destroyed one no longer know who shares their lines."""
    again = Partition(partition.comm, partition.mesh, finer=partition)
    try:
        yield again.batches
    finally:
        again.destroy()


def line_map(matrix: sparse.spmatrix | Array) -> LineMap:
    """The function that applies a matrix along the last axis of an array."""
    if not isinstance(matrix, np.ndarray):
        if min(matrix.shape) > DENSE:
            factor = SparseFactor(matrix)
            return lambda lines: factor.along(lines, lines.ndim - 1)
        matrix = matrix.toarray()
    transposed = matrix.T
    return lambda lines: (lines.reshape(-1, lines.shape[-1]) @ transposed).reshape(*lines.shape[:-1], -1)


def projection(axis: Axis, degree: int, regularity: Array, rule: Quadrature) -> tuple[LineMap, LineMap]:
    """The map from the splines' coefficients to their values at the points, and that from values to coefficients.

    The rule may cover only some spans. The coefficients are then summed over the ranks that share the axis.
    """
    if degree < 0:
        return line_map(np.zeros((len(rule.points), 1))), line_map(np.zeros((1, len(rule.points))))
    repeats = np.clip(degree - regularity, 1, degree + 1)
    knots = np.repeat(axis.breaks, [degree + 1, *repeats, degree + 1])
    size = len(knots) - degree - 1

    def basis(u: Array, factors: Array) -> Array:
        first = np.cumsum([0, *repeats])[axis.span_of(u)]
        windows = bspline_values(knots, degree, first, u)[-1] * factors[:, None]
        columns = first[:, None] + np.arange(degree + 1)
        if size > DENSE:
            starts = np.arange(len(u) + 1) * (degree + 1)
            return sparse.csr_matrix((windows.ravel(), columns.ravel(), starts), (len(u), size))
        values = np.zeros((len(u), size))
        np.put_along_axis(values, columns, windows, axis=1)
        return values

    at_points = basis(rule.points, np.ones(len(rule.points)))
    moments = basis(*rule).T
    covers_axis = np.isclose(rule.weights.sum(), 1, rtol=1e-12, atol=0)
    if covers_axis:
        gram = moments @ at_points
    else:
        points, weights = axis.quadrature(degree + 1)
        roots = basis(points, np.sqrt(weights))
        gram = roots.T @ roots
    if size <= DENSE:
        factors = linalg.cho_factor(gram, check_finite=False)
        return line_map(at_points), line_map(linalg.cho_solve(factors, moments, check_finite=False))
    tested = line_map(moments)
    banded = BandedLU(gram)

    def project(lines: Array) -> Array:
        return banded.solve(tested(lines).reshape(-1, size, 1)).reshape(*lines.shape[:-1], -1)

    return line_map(at_points), project
