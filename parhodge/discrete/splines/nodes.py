"""One node per B-spline, and the map from coefficients to lowest-order Whitney forms on the grid of those nodes."""

from functools import lru_cache

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.discrete.kernels.lines import BandedLU
from parhodge.discrete.splines.axis import NODE, Axis

REMEZ_STEPS = 3
"""The nodes need only be near the extrema, which a few steps from the Greville points reach."""
PROBE_REACH = 0.1
"""The spline is probed on both sides of a node, at this share of the way to the nearer neighbour."""
LONGEST_MOVE = 0.4
"""As a share of the way to a neighbour. Below one half, no two nodes can pass each other."""
LEAST_CURVATURE = 1e-3
"""Keeps the vertex finite where the three probed values lie on a line."""


@lru_cache(maxsize=256)
def demko_points(axis: Axis) -> Array:
    """The extrema of the spline that oscillates between 1 and -1, where interpolation is best conditioned.

    Every step treats left and right alike, so the two sides of a mirrored interface get the same points.
    """
    nodes = axis.greville()
    signs = (-1.0) ** np.arange(axis.size)
    on_knot = axis.knots[1 : axis.size + 1] == axis.knots[axis.degree : -1]
    nodes[on_knot] = axis.knots[1 : axis.size + 1][on_knot]
    free = np.flatnonzero(~on_knot)
    if not len(free):
        return nodes
    for _ in range(REMEZ_STEPS):
        coefficients = BandedLU(axis.collocation("primal", NODE, nodes)).solve(signs.reshape(1, -1, 1)).ravel()
        before = nodes[free] - nodes[free - 1]
        after = nodes[free + 1] - nodes[free]
        reach = PROBE_REACH * np.minimum(before, after)
        first, window = axis.window("primal", NODE, np.concatenate([nodes[free] - reach, nodes[free] + reach]))
        heights = np.sum(window * coefficients[first[:, None] + np.arange(axis.degree + 1)], axis=1)
        left, right = signs[free] * heights.reshape(2, -1)
        curvature = np.maximum(2 - left - right, LEAST_CURVATURE)
        vertex = reach * (right - left) / (2 * curvature)  # of the parabola through the three values
        nodes[free] += np.clip(vertex, -LONGEST_MOVE * before, LONGEST_MOVE * after)
    return nodes


@lru_cache(maxsize=256)
def nodal_matrices(axis: Axis) -> tuple[sparse.spmatrix, sparse.spmatrix]:
    """Per slot and over all numbers: the values at the nodes, and the integrals between them. They commute with D."""
    values, integrals = values_and_integrals(axis, demko_points(axis), range(axis.size))
    values.eliminate_zeros()
    last = [axis.size - 1]
    return values, integrals + sparse.csr_matrix(([1.0], (last, last)), shape=values.shape)


def values_and_integrals(axis: Axis, points: Array, functions: range) -> tuple[sparse.spmatrix, sparse.spmatrix]:
    """A row for each of some ascending points: the NODE functions there, and the EDGE ones' integrals up to the next.

    `functions` must hold the windows of all the points.
    """
    width = axis.degree + 1
    first, window = axis.window("primal", NODE, points)
    rows = np.arange(len(points) - 1)[:, None]
    jumps = np.diff(first)[:, None]
    rises = np.zeros((len(points) - 1, width + int(jumps.max())))
    rises[rows, jumps + np.arange(width)] = window[1:]
    rises[:, :width] -= window[:-1]
    # An EDGE function is the derivative of the sum of all later NODE functions.
    integrals = -np.cumsum(rises, axis=1)
    row, place = np.nonzero(np.arange(rises.shape[1]) < jumps + axis.degree)
    values = axis.collocation("primal", NODE, points, functions)
    between = (integrals[row, place], (row, first[row] + place - functions.start))
    return values, sparse.csr_matrix(between, shape=values.shape)
