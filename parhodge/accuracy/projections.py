"""Projections onto other splines on the breaks of an axis."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from scipy import linalg

from parhodge.arrays import Array
from parhodge.bspline import bspline_values
from parhodge.parallel.partition import Batch, Partition
from parhodge.splines import Axis, Quadrature


@contextmanager
def shared_batches(partition: Partition) -> Iterator[list[Batch]]:
    """Collective. Its batches anew, since those of a destroyed partition no longer know who shares their lines."""
    again = Partition(partition.comm, partition.mesh, finer=partition)
    try:
        yield again.batches
    finally:
        again.destroy()


def projection(axis: Axis, degree: int, regularity: Array, rule: Quadrature) -> tuple[Array, Array]:
    """The splines' values at the points, and the map from values there to coefficients.

    The rule may cover only some spans. The coefficients are then summed over the ranks that share the axis.
    """
    if degree < 0:
        return np.zeros((len(rule.points), 1)), np.zeros((1, len(rule.points)))
    repeats = np.clip(degree - regularity, 1, degree + 1)
    knots = np.repeat(axis.breaks, [degree + 1, *repeats, degree + 1])

    def basis(u: Array) -> Array:
        first, values = np.cumsum([0, *repeats])[axis.span_of(u)], np.zeros((len(u), len(knots) - degree - 1))
        windows = bspline_values(knots, degree, first, u)[-1]
        np.put_along_axis(values, first[:, None] + np.arange(degree + 1), windows, axis=1)
        return values

    here = basis(rule.points)
    whole = rule if np.isclose(rule.weights.sum(), 1, rtol=1e-12, atol=0) else axis.quadrature(degree + 1)
    everywhere = here if whole is rule else basis(whole.points)
    factors = linalg.cho_factor(everywhere.T * whole.weights @ everywhere, check_finite=False)
    return here, linalg.cho_solve(factors, here.T * rule.weights, check_finite=False)
