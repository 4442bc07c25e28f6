"""How each reference element is cut into patches."""

from functools import cache
from itertools import product
from math import comb
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.elements.lagrange import shape_values
from parhodge.geometry.elements.reference import HEXAHEDRON, PYRAMID, QUADRILATERAL, Corners, Shape
from parhodge.geometry.maps.sampling import grid_points

Piece = tuple[Corners, ...]
"""The corners of a patch, with the last axis running fastest. Each is the centre of some vertices of the shape."""


class Cut(NamedTuple):
    """The patches of one element."""

    shape: Shape
    pieces: tuple[Piece, ...]

    def faces_on_facets(self) -> Array:
        """A row (piece, axis, side, facet) for each face of a patch that lies in a facet of the element."""
        n = self.shape.dimension
        sides = np.array(list(product((0, 1), repeat=n)))
        rows = []
        for (number, piece), axis, side in product(enumerate(self.pieces), range(n), (0, 1)):
            vertices = {vertex for corner in np.flatnonzero(sides[:, axis] == side) for vertex in piece[corner]}
            rows += [(number, axis, side, f) for f, facet in enumerate(self.shape.facets) if vertices == set(facet)]
        return np.array(rows)

    def net_matrix(self, kind: int, degree: int) -> Array:
        """What takes the nodes of an element to the Bézier nets of its patches: shape (piece, control point, node).

        The nets interpolate the element's map. That is exact but inside a pyramid, whose facets are exact too.
        """
        n = self.shape.dimension
        u = np.linspace(0, 1, degree + 1)
        blend = np.prod([np.where(list(product((0, 1), repeat=n)), at, 1 - at) for at in grid_points([u] * n)], axis=2)
        points = blend @ np.array([_positions(self.shape, piece) for piece in self.pieces])
        values = shape_values(kind, points.reshape(-1, n)).reshape(len(self.pieces), *[degree + 1] * n, -1)
        bernstein = np.column_stack([comb(degree, i) * u**i * (1 - u) ** (degree - i) for i in range(degree + 1)])
        for axis in range(1, n + 1):
            values = np.moveaxis(np.tensordot(np.linalg.inv(bernstein), values, (1, axis)), 0, axis)
        return values.reshape(len(self.pieces), (degree + 1) ** n, -1)


@cache
def split_cut(shape: Shape) -> Cut:
    """The cut through the centres of all edges and faces. Any two shapes are cut alike on a facet that they share.

    There is a patch at each vertex, with its origin there. The apex of a pyramid has too many edges for that. So in
    a pyramid, each quarter or third of a face is joined to the centre, by a patch with a collapsed face.
    """
    everything = tuple(range(len(shape.vertices)))
    if shape is PYRAMID:
        bases = [_at_vertex(shape, vertex, face) for face in shape.faces for vertex in face]
        pieces = [tuple(corner for below in base for corner in (below, everything)) for base in bases]
    else:
        pieces = [_at_vertex(shape, vertex, everything) for vertex in everything]
    return Cut(shape, tuple(_right_handed(shape, piece) for piece in pieces))


@cache
def whole_cut(shape: Shape, ranking: Corners) -> Cut:
    """One patch for a quadrilateral, a hexahedron or a simplex, whose vertices are given by rising node number.

    Each triangle is collapsed at its highest node, so neighbours collapse a face that they share alike.
    """
    sides = list(product((0, 1), repeat=shape.dimension))
    if shape in (QUADRILATERAL, HEXAHEDRON):
        return Cut(shape, (tuple((shape.vertices.index(corner),) for corner in sides),))
    last_raised = [max((axis + 1 for axis, side in enumerate(corner) if side), default=0) for corner in sides]
    return Cut(shape, (_right_handed(shape, tuple((ranking[place],) for place in last_raised)),))


def _at_vertex(shape: Shape, vertex: int, within: Corners) -> Piece:
    """The part of a shape, or of one of its faces, that is nearest to a vertex."""
    parts = [(vertex,), *shape.edges, *shape.faces, within]
    ends = [set(edge) for edge in shape.edges if vertex in edge and set(edge) <= set(within)]
    corners = []
    for raised in product((False, True), repeat=len(ends)):
        spanned = {vertex}.union(*(edge for edge, is_raised in zip(ends, raised) if is_raised))
        corners.append(tuple(sorted(next(part for part in parts if spanned <= set(part)))))
    return tuple(corners)


def _positions(shape: Shape, piece: Piece) -> Array:
    return np.array([np.mean([shape.vertices[vertex] for vertex in corner], axis=0) for corner in piece])


def _right_handed(shape: Shape, piece: Piece) -> Piece:
    """The piece, turned over if it is left-handed. Its origin stays where two axes can be swapped."""
    n = shape.dimension
    corners = _positions(shape, piece)
    if np.linalg.det(corners[2 ** np.arange(n)[::-1]] - corners[0]) > 0:
        return piece
    numbers = np.arange(2**n).reshape([2] * n)
    is_simplex = all(len(corner) == 1 for corner in piece)
    turned = numbers[::-1] if is_simplex else numbers.swapaxes(0, 1)
    return tuple(piece[number] for number in turned.ravel())
