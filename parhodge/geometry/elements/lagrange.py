"""The shape functions of the reference elements."""

from itertools import product

import numpy as np
from numpy.polynomial.legendre import legvander

from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.geometry.elements.reference import (
    ELEMENT_TYPES,
    PRISM,
    PYRAMID,
    TETRAHEDRON,
    TRIANGLE,
    ElementType,
    reference_nodes,
)

_STEP = 1e-30
"""Along the imaginary axis. It gives a derivative with no difference taken, and so with no digits lost."""


def shape_values(kind: int, points: Array) -> Array:
    """The functions of an element's nodes at reference points, of shape (points, nodes)."""
    element = ELEMENT_TYPES[kind]
    return np.linalg.solve(_basis(element, reference_nodes(kind)).T, _basis(element, points).T).T


def shape_slopes(kind: int, points: Array) -> Array:
    """The derivatives of `shape_values`, of shape (axis, points, nodes)."""
    count, n = points.shape
    stepped = points + 1j * _STEP * np.eye(n)[:, None]
    return shape_values(kind, stepped.reshape(-1, n)).imag.reshape(n, count, -1) / _STEP


def _basis(element: ElementType, points: Array) -> Array:
    """A basis of the element's space at some points. Plain powers would lose half the digits at order 10."""
    shape, order, complete = element
    if shape in (TRIANGLE, TETRAHEDRON):
        return _simplex(points, order)
    if shape is PYRAMID:
        return _pyramid(points, order, complete)
    lines = [legvander(2 * u - 1, order) for u in points.T]
    if shape is PRISM:
        # Without the nodes of its faces, a prism is of the full order along its height only at the corners.
        across = [order if complete or k < 2 else 1 for k in range(order + 1)]
        return np.hstack([_simplex(points[:, :2], across[k]) * lines[2][:, k, None] for k in range(order + 1)])
    degrees = np.array(list(product(range(order + 1), repeat=shape.dimension)))
    if not complete:
        degrees = degrees[np.sum(degrees > 1, axis=1) <= 1]
    return np.prod([line[:, own] for line, own in zip(lines, degrees.T)], axis=0)


def _simplex(points: Array, order: int) -> Array:
    """The products of `order` barycentric coordinates."""
    barycentric = [1 - points.sum(axis=1), *points.T]
    powers = np.array([own for own in product(range(order + 1), repeat=len(barycentric)) if sum(own) == order])
    tables = [np.vander(coordinate, order + 1, increasing=True) for coordinate in barycentric]
    return np.prod([table[:, own] for table, own in zip(tables, powers.T)], axis=0)


def _pyramid(points: Array, order: int, complete: bool) -> Array:
    """The rational space of Bergot, Cohen and Duruflé. On each face it is that of a triangle or a quadrilateral."""
    x, y, z = points.T
    width = 1 - z
    along_x, along_y = (legvander(2 * u / (width + ALMOST_ZERO) - 1, order) for u in (x, y))
    functions = [
        along_x[:, i] * along_y[:, j] * z**k * width ** (order - k)
        for i, j in product(range(order + 1), repeat=2)
        if complete or min(i, j) < 2
        for k in range(order + 1 - max(i, j))
    ]
    return np.column_stack(functions)
