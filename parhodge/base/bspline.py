"""Values of B-splines, by the recurrence of Cox and de Boor. Importing SciPy's would take a fifth of a small run."""

import numpy as np

from parhodge.base.arrays import Array


def bspline_values(knots: Array, degree: int, first: Array, points: Array) -> list[Array]:
    """Per degree from 0 up, the B-splines that live on each point's span, in the shape (point, degree + 1).

    `first` numbers the first of those of the highest degree. A point outside its span gets the span's polynomials.
    """
    offsets = knots[first[:, None] + np.arange(1, 2 * degree + 1)] - np.asarray(points, dtype=float)[:, None]
    tables = [np.ones((len(offsets), 1))]
    for p in range(1, degree + 1):
        below = offsets[:, degree - p : degree]
        above = offsets[:, degree : degree + p]
        widths = (
            knots[first[:, None] + np.arange(degree + 1, degree + p + 1)]
            - knots[first[:, None] + np.arange(degree - p + 1, degree + 1)]
        )
        shares = tables[-1] / widths
        values = np.zeros((len(offsets), p + 1))
        values[:, :-1] = above * shares
        values[:, 1:] -= below * shares
        tables.append(values)
    return tables
