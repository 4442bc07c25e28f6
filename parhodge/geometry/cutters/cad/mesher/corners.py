"""Tetrahedra that bending would flatten at a vertex, however small they were made, and two cures for them.

That happens where all three edges at a vertex lie on one smooth surface, or two on one smooth curve.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.curving import bent_edges
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.tetrahedra import EDGES, Curved, Skeleton, shape_slopes

_IN_LINE = -0.97
_CUSP = 0.999
"""The cosines beyond which two edges continue each other, and leave a vertex together."""
_IN_PLANE = 0.05
"""Three unit directions that span less than this volume lie in a plane, if the widest angle between them is wide."""
_WIDE = 0.8
"""The cosine of an angle from which on it is wide. A slender tetrahedron has smaller ones, and does no harm."""
_CLEARANCE = 0.45
_SPACING = 1.1
"""In radii of its sphere, the least distances of a new point from the middle of any triangle, and from other points."""
_EDGE_NUMBER = {frozenset(edge): number for number, edge in enumerate(EDGES.tolist())}
_PAIRS = ([1, 0, 0], [2, 2, 1])
"""For each of three edges at a vertex, the other two."""


class _Corners(NamedTuple):
    """One vertex of every tetrahedron. The second axis is that of its three angles."""

    across: Array
    """The edge that each angle faces."""
    cosines: Array
    on_curves: Array
    """Whether both sides of the angle lie on curves of the model."""
    in_plane: Array
    """Whether the model's faces force the three edges into one plane."""

    @property
    def is_cusp(self) -> Array:
        """Whether the model's own edges meet at no angle. Nothing can give such a corner a volume."""
        return np.any(self.on_curves & (self.cosines > _CUSP), axis=1)


def _corners(tetrahedra: Curved) -> Iterator[_Corners]:
    mesh = tetrahedra.skeleton
    is_bent = tetrahedra.edge_terms.any(axis=(1, 2))
    terms = tetrahedra.terms
    for vertex in range(4):
        others = [other for other in range(4) if other != vertex]
        leaving = mesh.edges_of[:, [_EDGE_NUMBER[frozenset((vertex, other))] for other in others]]
        across = mesh.edges_of[:, [_EDGE_NUMBER[frozenset(others) - {other}] for other in others]]
        tangents = shape_slopes(np.eye(4)[[vertex]], np.eye(4)[others] - np.eye(4)[vertex])[0] @ terms
        tangents /= np.linalg.norm(tangents, axis=2, keepdims=True)
        cosines = np.sum(tangents[:, _PAIRS[0]] * tangents[:, _PAIRS[1]], axis=2)
        on_curve = mesh.curve_tags[leaving] > 0
        in_plane = (np.abs(np.linalg.det(tangents)) < _IN_PLANE) & _is_bound(mesh)[leaving].all(axis=1)
        in_plane &= (cosines.min(axis=1) < _WIDE) & is_bent[leaving].any(axis=1)
        yield _Corners(across, cosines, on_curve[:, _PAIRS[0]] & on_curve[:, _PAIRS[1]], in_plane)


def _is_bound(mesh: Skeleton) -> Array:
    return (mesh.curve_tags > 0) | (mesh.surface_tags > 0)


def cusps(tetrahedra: Curved) -> Array:
    """Per tetrahedron and vertex, whether two edges of the model leave it in one direction, as where a fillet ends."""
    return np.column_stack([corners.is_cusp for corners in _corners(tetrahedra)])


def inner_points(tetrahedra: Curved) -> tuple[Array, Array]:
    """Points that would fill the hollows which flattened tetrahedra span, with the volume of each.

    They are centres of spheres through four vertices, and so lie near the axis of a pipe.
    """
    mesh = tetrahedra.skeleton
    is_flat = np.any([corners.in_plane & ~corners.is_cusp for corners in _corners(tetrahedra)], axis=0)
    starts = mesh.points[mesh.tetrahedra[:, 0]]
    spokes = mesh.points[mesh.tetrahedra[:, 1:]] - starts[:, None]
    inverses = np.linalg.pinv(spokes)
    reaches = np.einsum("tij,tj->ti", inverses, np.sum(spokes**2, axis=2) / 2)
    radii = np.linalg.norm(reaches, axis=1)
    middles = mesh.points[mesh.triangles[:, :3]].mean(axis=1)
    points = np.empty((0, 3))
    volumes = []
    for row in sorted(np.flatnonzero(is_flat), key=radii.__getitem__):
        centre = starts[row] + reaches[row]
        has_room = np.linalg.norm(middles - centre, axis=1).min() > _CLEARANCE * radii[row]
        if has_room and np.linalg.norm(points - centre, axis=1).min(initial=np.inf) > _SPACING * radii[row]:
            shares = np.einsum("ti,tij->tj", centre - starts, inverses)
            holders = (shares.min(axis=1) >= -1e-9) & (shares.sum(axis=1) <= 1 + 1e-9)
            if mesh.cells[row, 4] in mesh.cells[holders, 4]:
                points = np.vstack([points, centre])
                volumes.append(mesh.cells[row, 4])
    return points, np.array(volumes, dtype=int)


def flattening_edges(tetrahedra: Curved) -> list[int]:
    """For each flat corner, the edge across from it whose middle gives it a direction into the volume."""
    chosen: set[int] = set()
    for corners in _corners(tetrahedra):
        in_line = corners.on_curves & (corners.cosines < _IN_LINE)
        # Two edges in line must be parted. Else an inner edge is best, and then that across the widest angle.
        preference = 10 * in_line + 3 * ~_is_bound(tetrahedra.skeleton)[corners.across] - corners.cosines
        rows = np.flatnonzero(in_line.any(axis=1) | (corners.in_plane & ~corners.is_cusp))
        chosen.update(corners.across[rows, preference[rows].argmax(axis=1)].tolist())
    return sorted(chosen)


def split(model: Model, mesh: Skeleton, edges: list[int]) -> Skeleton:
    """The mesh with a new vertex in the middle of each of some edges, on the curve or the face that it lies on."""
    middles = mesh.points[mesh.edges].mean(axis=1)
    for entity, rows in bent_edges(model, mesh):
        if len(rows := np.intersect1d(rows, edges)):
            middles[rows] = entity.closest(middles[rows])[0]
    tables = [mesh.cells, mesh.triangles, mesh.lines]
    for vertex, edge in enumerate(edges, len(mesh.points)):
        start, end = mesh.edges[edge]
        tables = [_halved(table, start, end, vertex) for table in tables]
    cells, triangles, lines = tables
    return Skeleton(np.vstack([mesh.points, middles[edges]]), cells, triangles, lines, mesh.corners)


def _halved(table: Array, start: int, end: int, middle: int) -> Array:
    """Simplices with their tags, of which each that has an edge is replaced by its two halves."""
    has_edge = (table[:, :-1] == start).any(axis=1) & (table[:, :-1] == end).any(axis=1)
    halves = [table[has_edge], table[has_edge]]
    for half, replaced in zip(halves, (start, end)):
        half[:, :-1][half[:, :-1] == replaced] = middle
    return np.vstack([table[~has_edge], *halves])
