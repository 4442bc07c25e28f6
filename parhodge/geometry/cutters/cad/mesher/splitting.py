"""Splitting the tetrahedra that bending would flatten at a vertex, however small they were made.

That happens where all three edges at a vertex lie on one smooth surface, or two on one smooth curve.
"""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.curving import bent_edges
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.tetrahedra import EDGES, Curved, Skeleton, shape_slopes

_IN_LINE = -0.97
"""Two edges whose directions have a cosine below this continue each other."""
_IN_PLANE = 0.05
"""Three unit directions that span less than this volume lie in a plane, if the widest angle between them is wide."""
_WIDE = 0.8
"""The cosine of an angle from which on it is wide. A slender tetrahedron has smaller ones, and does no harm."""
_EDGE_NUMBER = {frozenset(edge): number for number, edge in enumerate(EDGES.tolist())}


def flattening_edges(tetrahedra: Curved) -> list[int]:
    """For each flat corner, the edge across from it whose middle gives it a direction into the volume."""
    mesh = tetrahedra.skeleton
    is_bound = (mesh.curve_tags > 0) | (mesh.surface_tags > 0)
    is_bent = tetrahedra.edge_terms.any(axis=(1, 2))
    terms = tetrahedra.terms
    chosen: set[int] = set()
    for vertex in range(4):
        others = [other for other in range(4) if other != vertex]
        leaving = mesh.edges_of[:, [_EDGE_NUMBER[frozenset((vertex, other))] for other in others]]
        across = mesh.edges_of[:, [_EDGE_NUMBER[frozenset(others) - {other}] for other in others]]
        tangents = shape_slopes(np.eye(4)[[vertex]], np.eye(4)[others] - np.eye(4)[vertex])[0] @ terms
        tangents /= np.linalg.norm(tangents, axis=2, keepdims=True)
        cosines = np.sum(tangents[:, [1, 0, 0]] * tangents[:, [2, 2, 1]], axis=2)  # of the angles facing `across`
        on_curve = mesh.curve_tags[leaving] > 0
        in_line = (cosines < _IN_LINE) & on_curve[:, [1, 0, 0]] & on_curve[:, [2, 2, 1]]
        in_plane = (np.abs(np.linalg.det(tangents)) < _IN_PLANE) & is_bound[leaving].all(axis=1)
        in_plane &= (cosines.min(axis=1) < _WIDE) & is_bent[leaving].any(axis=1)
        preference = 10 * in_line + 3 * ~is_bound[across] - cosines
        rows = np.flatnonzero(in_line.any(axis=1) | in_plane)
        chosen.update(across[rows, preference[rows].argmax(axis=1)].tolist())
    return sorted(chosen)


def split(model: Model, mesh: Skeleton, edges: list[int]) -> Skeleton:
    """The mesh with a new vertex in the middle of each of some edges, on the curve or the face that it lies on."""
    middles = mesh.points[mesh.edges].mean(axis=1)
    for entity, rows in bent_edges(model, mesh):
        if len(rows := np.intersect1d(rows, edges)):
            middles[rows] = entity.closest(middles[rows])[0]
    tables = [mesh.cells, mesh.triangles, mesh.lines]
    for vertex, edge in enumerate(edges, len(mesh.points)):
        tables = [_halved(table, *mesh.edges[edge], vertex) for table in tables]
    cells, triangles, lines = tables
    return Skeleton(np.vstack([mesh.points, middles[edges]]), cells, triangles, lines, mesh.corners)


def _halved(table: Array, start: int, end: int, middle: int) -> Array:
    """Simplices with their tags, of which each that has an edge is replaced by its two halves."""
    has_edge = (table[:, :-1] == start).any(axis=1) & (table[:, :-1] == end).any(axis=1)
    halves = [table[has_edge], table[has_edge]]
    for half, replaced in zip(halves, (start, end)):
        half[:, :-1][half[:, :-1] == replaced] = middle
    return np.vstack([table[~has_edge], *halves])
