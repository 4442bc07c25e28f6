"""The univariate side of the local operator: the spans Q of each dual function, and the functions that live there."""

from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.splines import EDGE, NODE, Axis, Family


class Boxes(NamedTuple):
    """Some dual functions of one axis whose boxes have one shape. Each array has a row per function.

    The dual functions on a box are nearly dependent, so they are replaced by an orthonormal basis. This leaves the
    projection as it is, and keeps about p more digits of it per axis.
    """

    numbers: Array
    first_span: Array
    basis: tuple[Array, ...]
    """Per slot, of shape (row, function, point), with the root of the quadrature weight in it."""
    unit: Array
    """The functional that picks the row's own coefficient, in that basis."""
    pairing: tuple[Array, ...]
    """Per slot, of shape (row, function, primal function)."""
    moments: tuple[Array, ...]
    """Per slot, of shape (row, function, point): takes values at the points to moments."""

    def take(self, rows: Array) -> "Boxes":
        """Some of the rows, in the order given."""
        basis, pairing, moments = (tuple(x[rows] for x in slots) for slots in (self.basis, self.pairing, self.moments))
        return Boxes(self.numbers[rows], self.first_span[rows], basis, self.unit[rows], pairing, moments)


def central_spans(axis: Axis, slot: int) -> tuple[Array, Array]:
    """Per dual function, the first and the last span of Q: the middle one of its support, or the middle two."""
    start, stop = axis.support("dual", slot)
    last = np.minimum((start + stop) // 2, axis.spans - 1)
    return np.clip((start + stop - 1) // 2, 0, last), last


def boxes_by_shape(axis: Axis, slot: int, functions: range) -> list[Boxes]:
    """The boxes of some dual functions of an axis, in groups that have as many spans and functions."""
    if not functions:
        return []
    numbers = np.arange(functions.start, functions.stop)
    first, last = (spans[numbers] for spans in central_spans(axis, slot))
    window = np.minimum(axis.first[first][:, None] + np.arange(2 * axis.degree + 1), axis.size - 1)
    widths = axis.first[last] - axis.first[first] + axis.degree + 1
    alive = []
    for other in (NODE, EDGE):
        start, stop = (ends[window] for ends in axis.support("dual", other))
        meets = np.maximum(start, first[:, None]) < np.minimum(stop, last[:, None] + 1)
        alive.append(meets & (np.arange(window.shape[1]) < widths[:, None]))
    shapes = np.stack([last - first + 1, widths, alive[NODE].sum(axis=1), alive[EDGE].sum(axis=1)], axis=1)
    groups = []
    for shape in np.unique(shapes, axis=0):
        spans, width = shape[:2]
        rows = (shapes == shape).all(axis=1)
        groups.append(_boxes(axis, slot, numbers[rows], first[rows], spans, [mask[rows, :width] for mask in alive]))
    return groups


def _boxes(axis: Axis, slot: int, numbers: Array, first: Array, spans: int, alive: list[Array]) -> Boxes:
    samples = first[:, None] * axis.points + np.arange(spans * axis.points)
    points, weights = (values[samples] for values in axis.quadrature())
    root = np.sqrt(weights)

    def table(family: Family, of_slot: int) -> Array:
        """Shape (row, point, function of the box's window)."""
        starts, values = axis.window(family, of_slot, points.ravel())
        places = (starts.reshape(points.shape) - axis.first[first][:, None])[..., None] + np.arange(axis.degree + 1)
        result = np.zeros((*points.shape, alive[0].shape[1]))
        np.put_along_axis(result, places, values.reshape(places.shape) * root[..., None], axis=2)
        return result

    basis = []
    pairing = []
    for other in (NODE, EDGE):
        places = np.nonzero(alive[other])[1].reshape(len(numbers), -1)
        orthonormal, triangle = np.linalg.qr(np.take_along_axis(table("dual", other), places[:, None, :], axis=2))
        basis.append(np.ascontiguousarray(orthonormal.transpose(0, 2, 1)))
        pairing.append(basis[-1] @ table("primal", other)[..., : alive[other].shape[1] - other])
        if other == slot:
            own = places == (numbers - axis.first[first])[:, None]
            unit = np.linalg.solve(triangle.transpose(0, 2, 1), own[..., None].astype(float))[..., 0]
    moments = tuple(part * root[:, None, :] for part in basis)
    return Boxes(numbers, first, tuple(basis), np.ascontiguousarray(unit), tuple(pairing), moments)


def univariate_operator(axis: Axis, slot: int, weight: Array) -> Array:
    """The local operator of one axis on its constrained spaces, dense, for a weight given at the quadrature points."""
    used = axis.functions(slot)
    result = np.zeros((axis.size, axis.size))
    for boxes in boxes_by_shape(axis, slot, used):
        basis = boxes.basis[slot]
        pairing = boxes.pairing[slot]
        samples = weight[boxes.first_span[:, None] * axis.points + np.arange(basis.shape[2])]
        solutions = np.linalg.solve(basis / samples[:, None] @ basis.transpose(0, 2, 1), boxes.unit[..., None])
        columns = axis.first[boxes.first_span][:, None] + np.arange(pairing.shape[2])
        result[boxes.numbers[:, None], columns] = np.sum(solutions * pairing, axis=1)
    return result[used.start : used.stop, used.start : used.stop]
