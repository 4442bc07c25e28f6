"""A projection onto the glued primal space that works patch by patch.

Each axis projects in L2, except that NODE functions interpolate at its ends. So the result on a face depends only on
the trace there, and two patches agree on their interface.
"""

import numpy as np
from scipy import sparse

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.discrete.forms.kronecker import LocalKronecker
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.splines import NODE, Axis, Quadrature


def with_ends(axis: Axis, rule: Quadrature, spans: range) -> Quadrature:
    """The rule, and with no weight those ends of the axis that the spans reach."""
    before = int(spans.start == 0)
    after = int(spans.stop == axis.spans)
    points = np.pad(rule.points, (before, after), constant_values=(0.0, 1.0))
    return Quadrature(points, np.pad(rule.weights, (before, after)))


def functionals(axis: Axis, slot: int, rule: Quadrature, functions: range) -> sparse.spmatrix:
    """The matrix from values at the points to moments, or to the value itself for the NODE function of an end.

    All NODE moments of a constant are equal, so they can be glued across a collapsed face.
    """
    moments = axis.collocation("primal", slot, rule.points, functions).T @ sparse.diags(rule.weights)
    if slot != NODE:
        return moments
    scale = 1 / axis.integrals()[functions.start : functions.stop]
    ends = sparse.lil_matrix(moments.shape)
    scale[np.isin(functions, (0, axis.size - 1))] = 0.0
    for end, parameter in ((0, 0), (-1, 1)):
        if rule.points[end] == parameter and not rule.weights[end]:
            ends[end, end] = 1.0
    return sparse.diags(scale) @ moments + ends


def _matrix(axis: Axis, slot: int) -> sparse.spmatrix:
    rule = with_ends(axis, axis.quadrature(axis.degree + 1), range(axis.spans))
    matrix = functionals(axis, slot, rule, range(axis.size)) @ axis.collocation("primal", slot, rule.points)
    return axis.padded(matrix, slot, constrained=False)


class Projection:
    """The solve that turns the `functionals` of a form into its coefficients, in a layout with all functions."""

    def __init__(self, full: Layout) -> None:
        self._full = full
        self._solve = LocalKronecker(full, _matrix, inverse=True)

    def __call__(self, sums: Array, counts: Array) -> Array:
        """Collective. From a local array of each rank's part of the functionals to one of coefficients, without halos.

        `counts` says, per unknown, how many times its functional was taken.
        """
        with Owner() as temporary:
            vector = self._full.vector(temporary)
            self._full.accumulate(sums, vector)
            vector.array[:] /= np.maximum(counts, 1)
            return self._solve(self._full.gather(vector, halo=False))
