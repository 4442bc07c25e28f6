"""The fewest Gauss points a span that keep the accuracy of a spline space."""

import numpy as np

from parhodge.base.arrays import Array

POINTS_PER_FUNCTION = 1.5
"""With as few points as functions, a form could vanish at all of them, and would pass for a mode."""


def reduced_points(degree: int, regularity: Array) -> int:
    """The Gauss points a span of the reduced rule.

    Smooth splines need about three quarters of the p + 1 that polynomials do, or more between near C0 knots.
    """
    before = np.append(0, regularity)  # per span, of the knot that starts it
    piece = np.cumsum(before == 0) - 1
    functions = np.bincount(piece, np.where(before == 0, degree + 1, degree - before))
    needed = np.ceil(POINTS_PER_FUNCTION * functions / np.bincount(piece)).max()
    return int(np.clip(needed, 3 * degree // 4 + 1, degree + 1))
