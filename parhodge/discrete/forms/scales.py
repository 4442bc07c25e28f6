"""Sizes of basis functions, by which rows and unknowns are scaled."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.agreement import agree
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.metric import unchecked_metric
from parhodge.discrete.layout.vectors import Layout
from parhodge.discrete.splines import EDGE, Axis, Family
from parhodge.discrete.splines.nodes import demko_points
from parhodge.geometry.domain import Material


def _supports(axis: Axis, slot: int) -> Array:
    """The length of each function's support. An unused number gets 1."""
    widths = axis.knots[axis.degree + 1 :] - axis.knots[slot : axis.size + slot]
    return np.where(widths > 0, widths, 1.0)


def _roughness(space: Layout) -> Array:
    """About the Rayleigh quotient of each function on the parametric cube, as a local array."""
    return space.outer(lambda axis, slot: _supports(axis, slot) ** -2.0, np.add)


def row_weights(space: Layout, family: Family) -> Array:
    """Collective. About diag(A)^(-1/2) on the parametric cube. Without it round-off in tiny spans rules a residual."""

    def size(axis: Axis, slot: int) -> Array:
        has_unit_integral = (slot == EDGE) == (family == "primal")
        return _supports(axis, slot) ** (-1 if has_unit_integral else 1)

    return space.total(space.outer(size) * _roughness(space)) ** -0.5


def nodal_scales(complex_: DeRhamComplex, k: int, material: Material, family: Family) -> Array:
    """Collective. About diag(A)^(-1/2) for the Whitney forms on the splines' nodes, or for their dual basis.

    Unlike `row_weights`, this takes in the map and the material.
    """

    def dual_cells(axis: Axis) -> Array:
        nodes = demko_points(axis)
        return np.concatenate([[0.0], (nodes[1:] + nodes[:-1]) / 2, [1.0]])

    def integrals(axis: Axis, slot: int) -> Array:
        if slot == EDGE:
            return 1 / np.append(np.diff(demko_points(axis)), 1.0)
        return np.diff(dual_cells(axis))

    space = complex_.space(k)
    mass = space.outer(integrals)
    with agree(complex_.comm):
        for batch, view in zip(complex_.partition.batches, space.views(mass)):
            ends = [dual_cells(axis)[part.start : part.stop + 1] for axis, part in zip(batch.axes, batch.functions)]
            metric = unchecked_metric(complex_.domain, batch.patches, [(u[1:] + u[:-1]) / 2 for u in ends])
            for c, row in enumerate(metric.weights("primal", k, material)):
                view[:, c] *= row[-1]
    grading = space.total(_roughness(space)) / space.multiplicity
    sizes = space.total(mass)
    if family == "dual":
        sizes = sizes**-1
    return (sizes * grading) ** -0.5
