"""The reference elements: their shapes, and their nodes in the order of Gmsh.

Every shape has a corner at the origin and edges of length 1 along the axes. So a pyramid's apex is at (0, 0, 1).
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array

Corners = tuple[int, ...]
"""Some vertices of a shape, by their numbers in it."""


class Shape(NamedTuple):
    """A reference element. Gmsh numbers the nodes of its edges and faces in the order given here."""

    name: str
    plural: str
    vertices: tuple[tuple[int, ...], ...]
    edges: tuple[Corners, ...] = ()
    faces: tuple[Corners, ...] = ()

    @property
    def dimension(self) -> int:
        """The number of its coordinates."""
        return len(self.vertices[0])

    @property
    def facets(self) -> tuple[Corners, ...]:
        """The sides at which it meets its neighbours: faces in 3D, and edges in 2D."""
        return self.faces or self.edges


def _digits(words: str) -> tuple[tuple[int, ...], ...]:
    return tuple(tuple(map(int, word)) for word in words.split())


POINT = Shape("point", "points", ((),))
LINE = Shape("line", "lines", _digits("0 1"))
TRIANGLE = Shape("triangle", "triangles", _digits("00 10 01"), _digits("01 12 20"))
QUADRILATERAL = Shape("quadrilateral", "quadrilaterals", _digits("00 10 11 01"), _digits("01 12 23 30"))
TETRAHEDRON = Shape(
    "tetrahedron", "tetrahedra", _digits("000 100 010 001"), _digits("01 12 20 30 32 31"), _digits("021 013 032 312")
)
HEXAHEDRON = Shape(
    "hexahedron",
    "hexahedra",
    _digits("000 100 110 010 001 101 111 011"),
    _digits("01 03 04 12 15 23 26 37 45 47 56 67"),
    _digits("0321 0154 0473 1265 2376 4567"),
)
PRISM = Shape(
    "prism",
    "prisms",
    _digits("000 100 010 001 101 011"),
    _digits("01 02 03 12 14 25 34 35 45"),
    _digits("021 345 0143 0352 1254"),
)
PYRAMID = Shape(
    "pyramid",
    "pyramids",
    _digits("000 100 110 010 001"),
    _digits("01 03 04 12 14 23 24 34"),
    _digits("014 304 124 234 0321"),
)


class ElementType(NamedTuple):
    """What one of Gmsh's numbers for a kind of element stands for."""

    shape: Shape
    order: int
    complete: bool = True
    """An incomplete element has nodes only on its edges."""


_COMPLETE = {
    POINT: (15,),
    LINE: (1, 8, 26, 27, 28, 62, 63, 64, 65, 66),
    TRIANGLE: (2, 9, 21, 23, 25, 42, 43, 44, 45, 46),
    QUADRILATERAL: (3, 10, 36, 37, 38, 47, 48, 49, 50, 51),
    TETRAHEDRON: (4, 11, 29, 30, 31, 71, 72, 73, 74, 75),
    HEXAHEDRON: (5, 12, *range(92, 99)),
    PRISM: (6, 13, 90, 91, *range(106, 111)),
    PYRAMID: (7, 14, *range(118, 125)),
}
"""Gmsh's numbers for each shape, from order 1 up."""
_INCOMPLETE = {QUADRILATERAL: 16, HEXAHEDRON: 17, PRISM: 18, PYRAMID: 19}
"""Those of order 2. At higher orders, programs disagree on what lies between the edges."""

ELEMENT_TYPES = {
    **{kind: ElementType(shape, order) for shape, kinds in _COMPLETE.items() for order, kind in enumerate(kinds, 1)},
    **{kind: ElementType(shape, 2, complete=False) for shape, kind in _INCOMPLETE.items()},
}
"""By Gmsh's number."""

_ORDER_OF_RIM = {TRIANGLE: 3, QUADRILATERAL: 2, TETRAHEDRON: 4, HEXAHEDRON: 2, PYRAMID: 3}
"""The inner nodes of a shape are those of the same shape, with an order that is lower by so much."""


def gmsh_type(shape: Shape, order: int) -> int:
    """Gmsh's number for the complete element of a shape and an order."""
    return _COMPLETE[shape][order - 1]


@cache
def reference_nodes(kind: int) -> Array:
    """The nodes of a kind of element, of shape (nodes, n). The vertices come first."""
    shape, order, complete = ELEMENT_TYPES[kind]
    nodes = lattice(shape, order) / order
    if complete:
        return nodes
    return nodes[: len(shape.vertices) + (order - 1) * len(shape.edges)]


def lattice(shape: Shape, order: int) -> Array:
    """The points with whole coordinates in a shape that is enlarged `order` times, in the order of Gmsh's nodes."""
    vertices = np.array(shape.vertices, dtype=int)
    if order < 0:
        return vertices[:0]
    if order == 0 or shape is POINT:
        return vertices[:1]
    parts = [order * vertices]
    for first, second in shape.edges:
        parts.append(order * vertices[first] + _inner(LINE, order) * (vertices[second] - vertices[first]))
    for face in shape.faces:
        sides = vertices[[face[1], face[-1]]] - vertices[face[0]]
        face_shape = TRIANGLE if len(face) == 3 else QUADRILATERAL
        parts.append(order * vertices[face[0]] + _inner(face_shape, order) @ sides)
    return np.concatenate([*parts, _inner(shape, order)])


def _inner(shape: Shape, order: int) -> Array:
    """Those points of `lattice` that do not lie on the boundary."""
    if shape is LINE:
        return np.arange(1, order)[:, None]
    if shape is PRISM:
        across = _inner(TRIANGLE, order)
        heights = 1 + lattice(LINE, order - 2)
        return np.hstack([np.repeat(across, len(heights), axis=0), np.tile(heights, (len(across), 1))])
    return 1 + lattice(shape, order - _ORDER_OF_RIM[shape])
