"""Which elements fold, or are inverted."""

import numpy as np

from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.exterior import determinant
from parhodge.geometry.elements.lagrange import shape_slopes
from parhodge.geometry.elements.mesh import ElementBlock, ElementMesh
from parhodge.geometry.elements.reference import ELEMENT_TYPES, TETRAHEDRON, TRIANGLE, lattice

_SAMPLES_AT_ONCE = 2**17
"""Bounds the memory."""
_INWARDS = 1e-7
"""The samples move by this part of their way to the centre, since a pyramid has no derivative at its apex."""


def element_qualities(mesh: ElementMesh) -> Array:
    """For each element, its least det J over its greatest |det J|.

    That is 1 for a straight simplex, and at most 0 for an element that folds or is inverted.
    """
    least, greatest = jacobian_ranges(mesh).T
    return np.asarray(least / (np.maximum(abs(least), abs(greatest)) + ALMOST_ZERO))


def jacobian_ranges(mesh: ElementMesh) -> Array:
    """The least and the greatest det J of each element, of shape (elements, 2), from samples all over it."""
    return np.concatenate([_ranges(mesh.points, block) for block in mesh.blocks])


def _ranges(points: Array, block: ElementBlock) -> Array:
    slopes = shape_slopes(block.kind, _samples(block.kind))
    ranges = np.empty((len(block.nodes), 2))
    step = max(1, _SAMPLES_AT_ONCE // slopes.shape[1])
    for start in range(0, len(ranges), step):
        nodes = points[block.nodes[start : start + step]]
        nodes = nodes - nodes[:, :1]
        det = determinant([[coordinate @ slope.T for slope in slopes] for coordinate in np.moveaxis(nodes, 2, 0)])
        ranges[start : start + step] = np.column_stack([det.min(axis=1), det.max(axis=1)])
    return ranges


def _samples(kind: int) -> Array:
    """Reference points, about twice as close as the nodes."""
    shape, order, _ = ELEMENT_TYPES[kind]
    centre = np.mean(shape.vertices, axis=0)
    if order == 1 and shape in (TRIANGLE, TETRAHEDRON):
        return centre[None]
    points = lattice(shape, 2 * order + 1) / (2 * order + 1)
    return points + _INWARDS * (centre - points)
