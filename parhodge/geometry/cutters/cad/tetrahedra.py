"""Tetrahedra that know which faces and curves of a model they lie on, and their curved maps. No Gmsh here."""

from collections.abc import Hashable
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from parhodge.base.arrays import Array, row_numbers

ORDER = 8
"""Of a tetrahedron's map. Over 60 degrees of a sphere it is then within 1e-7 of the radius."""
EDGES = np.array(list(combinations(range(4), 2)))
FACES = np.array(list(combinations(range(4), 3)))
"""The vertices of a tetrahedron's edges and faces, in rising order."""
PER_EDGE = ORDER - 1
PER_FACE = (ORDER - 1) * (ORDER - 2) // 2
"""The numbers of the functions that vanish on all other edges, and on all other faces."""
_STEP = 1e-30
"""Along the imaginary axis. It gives a derivative with no digits lost."""


class Skeleton:
    """A mesh of straight tetrahedra. Each row of vertices rises, so that neighbours see an edge or a face alike."""

    def __init__(self, points: Array, cells: Array, triangles: Array, lines: Array, corners: Array) -> None:
        """`cells`, `triangles`, `lines` and `corners` have vertices, and last the tag of the entity that they lie on.

        A cell's vertices are given in right-handed order.
        """
        self.points = points
        self.cells = cells
        self.triangles = np.column_stack([np.sort(triangles[:, :3], axis=1), triangles[:, 3]])
        self.lines = np.column_stack([np.sort(lines[:, :2], axis=1), lines[:, 2]])
        self.corners = corners
        self.tetrahedra = np.sort(cells[:, :4], axis=1)
        swaps = (cells[:, EDGES[:, 0]] > cells[:, EDGES[:, 1]]).sum(axis=1)
        self.signs = 1 - 2 * (swaps % 2)
        """Per tetrahedron, the sign that its Jacobian must have."""
        self.edges, self.edges_of = _numbered(self.tetrahedra[:, EDGES])
        self.faces, self.faces_of = _numbered(self.tetrahedra[:, FACES])

    def moved(self, points: Array) -> "Skeleton":
        """The same mesh with other points."""
        return Skeleton(points, self.cells, self.triangles, self.lines, self.corners)

    @cached_property
    def face_tags(self) -> Array:
        """Per face of the mesh, the model's face that it lies on, or 0."""
        return _looked_up(self.faces, self.triangles)

    @cached_property
    def curve_tags(self) -> Array:
        """Per edge, the model's curve that it lies on, or 0."""
        return _looked_up(self.edges, self.lines)

    @cached_property
    def edges_of_faces(self) -> Array:
        """Per face (a, b, c), its edges (a, b), (a, c) and (b, c)."""
        sides = self.faces[:, [[0, 1], [0, 2], [1, 2]]].reshape(-1, 2)
        return _looked_up(sides, np.column_stack([self.edges, np.arange(len(self.edges))])).reshape(-1, 3)

    @cached_property
    def surface_tags(self) -> Array:
        """Per edge, the model's face that it runs across, or 0 for one that lies on a curve or within a volume."""
        found = np.zeros(len(self.edges), dtype=int)
        np.maximum.at(found, self.edges_of_faces, self.face_tags[:, None])
        return np.where(self.curve_tags > 0, 0, found)

    @cached_property
    def lengths(self) -> Array:
        """Of the edges."""
        return np.linalg.norm(np.diff(self.points[self.edges], axis=1)[:, 0], axis=1)

    def pinches(self) -> Array:
        """The vertices at which the walls are no single sheet, since they touch there in a point or along an edge."""
        walls = np.flatnonzero(np.bincount(self.faces_of.ravel()) == 1)
        sides = self.edges_of_faces[walls]
        crowded = self.edges[np.bincount(sides.ravel(), minlength=len(self.edges)) > 2]
        # Each corner of a wall's triangle joins the ends of two edges. Round a sound vertex all ends make one ring.
        joined = (2 * sides[:, [[0, 1], [0, 2], [1, 2]]] + [[0, 0], [1, 0], [1, 1]]).reshape(-1, 2)
        rings = np.arange(2 * len(self.edges))
        while np.any(rings[joined[:, 0]] != rings[joined[:, 1]]):
            np.minimum.at(rings, joined, rings[joined].min(axis=1, keepdims=True))
        counts = np.bincount(self.edges.ravel()[np.unique(rings[joined])])
        return np.union1d(crowded, np.flatnonzero(counts > 1))


class Curved(NamedTuple):
    """Curved tetrahedra. Each map is the straight one, and the `shape_functions` of its edges and faces on top."""

    skeleton: Skeleton
    edge_terms: Array
    """Shape (edges, PER_EDGE, 3). The first is how far the middle of a parabola would bow out."""
    face_terms: Array
    """Shape (faces, PER_FACE, 3)."""
    gaps: Array
    """Per face, its mean distance from the model's face."""

    @property
    def terms(self) -> Array:
        """Per tetrahedron, the factors of its `shape_functions`, with a last axis for the coordinates."""
        mesh = self.skeleton
        parts = (mesh.points[mesh.tetrahedra], self.edge_terms[mesh.edges_of], self.face_terms[mesh.faces_of])
        return np.concatenate([part.reshape(len(part), -1, 3) for part in parts], axis=1)

    def scaled(self, factor: float) -> "Curved":
        """The same in another unit."""
        skeleton = self.skeleton.moved(factor * self.skeleton.points)
        return Curved(skeleton, factor * self.edge_terms, factor * self.face_terms, factor * self.gaps)


class TetrahedralCut(NamedTuple):
    """A model's curved tetrahedra in the case's unit, with the names of its volumes and faces by their tags."""

    tetrahedra: Curved
    sharp: Array
    """Per edge, whether faces of the model meet along it at an angle, or three meet."""
    regions: dict[int, frozenset[str]]
    face_names: dict[int, frozenset[str]]
    periods: Array
    topology: Hashable
    """Is equal for two models whose faces and edges meet alike."""


def tags_by_name(names: dict[int, frozenset[str]]) -> dict[str, list[int]]:
    """The entities that have each name. Words come first, and then numbers in their order."""
    found: dict[str, list[int]] = {}
    for tag, own in names.items():
        for name in own:
            found.setdefault(name, []).append(tag)
    return {name: found[name] for name in sorted(found, key=lambda name: (name.isdecimal() * len(name), name))}


def edge_functions(a: Array, b: Array) -> Array:
    """The functions of an edge, from the barycentric coordinates of its two vertices. They are on the last axis."""
    return 4 * (a * b)[..., None] * legvander(b - a, PER_EDGE - 1)


def face_functions(a: Array, b: Array, c: Array) -> Array:
    """The functions of a face, from the barycentric coordinates of its three vertices."""
    along = legvander(b - a, ORDER - 3)
    across = legvander((4 * c - 2 * a - 2 * b - 1) / 3, ORDER - 3)
    i, j = np.array([(i, j) for i in range(ORDER - 2) for j in range(ORDER - 2 - i)]).T
    return 27 * (a * b * c)[..., None] * along[..., i] * across[..., j]


def shape_functions(places: Array) -> Array:
    """The functions of a tetrahedron's vertices, edges and faces, at rows of four barycentric coordinates."""
    edges = edge_functions(*(places[:, vertices] for vertices in EDGES.T))
    faces = face_functions(*(places[:, vertices] for vertices in FACES.T))
    return np.hstack([part.reshape(len(places), -1) for part in (places, edges, faces)])


def shape_slopes(places: Array, directions: Array) -> Array:
    """The derivatives of `shape_functions` along some barycentric directions, of shape (place, direction, function).

    The directions are rows, which may differ from place to place along a first axis.
    """
    stepped = places[:, None] + 1j * _STEP * directions
    return shape_functions(stepped.reshape(-1, 4)).imag.reshape(*stepped.shape[:2], -1) / _STEP


def _numbered(parts: Array) -> tuple[Array, Array]:
    """The distinct rows among the edges or faces of all tetrahedra, and the number of each tetrahedron's own."""
    distinct, numbers = np.unique(parts.reshape(-1, parts.shape[-1]), axis=0, return_inverse=True)
    return distinct, numbers.reshape(parts.shape[:2])


def _looked_up(rows: Array, table: Array) -> Array:
    """For each row, the last entry of the table's row that starts with it, or 0."""
    numbers = row_numbers(np.vstack([rows, table[:, :-1]]))
    values = np.zeros(numbers.max() + 1, dtype=int)
    values[numbers[len(rows) :]] = table[:, -1]
    return values[numbers[: len(rows)]]
