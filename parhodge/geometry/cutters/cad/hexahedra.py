"""Curved tetrahedra as patches: four hexahedra each, of the least degree that follows the model closely enough."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.tetrahedra import (
    EDGES,
    FACES,
    Curved,
    TetrahedralCut,
    shape_functions,
    shape_slopes,
    tags_by_name,
)
from parhodge.geometry.elements import ElementBlock, ElementMesh, element_patches
from parhodge.geometry.elements.reference import HEXAHEDRON, gmsh_type, lattice
from parhodge.geometry.maps.patch_set import PatchFace, PatchSet, SurfaceFit

DEGREES = (3, 4, 5, 6)
"""Tried in turn. Beyond the last, the tetrahedra's own gaps are the greater part."""
_NEIGHBOURS = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])
"""For each vertex of a right-handed tetrahedron, those towards which the axes of its hexahedron lead."""
_GAP_POINTS = 7
"""Along each axis of a hexahedron's face."""


class Hexahedra(NamedTuple):
    """The patches of a general cut, with their `fit`."""

    patch_set: PatchSet
    degree: int
    mean_misfit: float
    """The volume between the patches' faces and the model's, over that of the domain."""


class _FaceRule(NamedTuple):
    """Gauss's rule on a face at 0 of a hexahedron, with the `shape_functions` there and their two slopes."""

    parameters: Array
    weights: Array
    values: Array
    tangents: Array


def hexahedra(cut: TetrahedralCut, key: str, tolerance: float, degree: int | None = None) -> Hexahedra:
    """Patches of the least degree at which no misfit is beyond a tolerance, or else of the highest or a given one."""
    terms = cut.tetrahedra.terms
    mesh = cut.tetrahedra.skeleton
    hands = (mesh.signs < 0).astype(int)
    terms[:, :4] -= mesh.points[mesh.tetrahedra[:, :1]]  # so that round-off goes with the size, and not the place
    sizes = _volumes(terms, hands)
    degrees = DEGREES if cut.tetrahedra.edge_terms.any() else (1,)
    floor = _displaced(cut.tetrahedra, terms, None) / sizes
    for chosen in degrees if degree is None else (degree,):
        misfits = floor + _displaced(cut.tetrahedra, terms, chosen) / sizes
        if np.all(misfits <= np.maximum(tolerance, 2 * floor)):
            break
    patch_set = element_patches(_element_mesh(cut, terms, hands, chosen), key, split=False)
    patch_set = patch_set._replace(walls=_walls(cut, hands), fit=SurfaceFit(misfits.ravel(), _sharp(cut, hands)))
    return Hexahedra(patch_set, chosen, float(np.average(misfits, weights=sizes)))


def _towards(hand: int, vertex: int) -> Array:
    """The vertices that a hexahedron's axes lead to. `hand` is 1 in a left-handed tetrahedron."""
    return _NEIGHBOURS[vertex][[0, 2, 1] if hand else [0, 1, 2]]


def _barycentric(hand: int, vertex: int, parameters: Array) -> Array:
    """The places in a tetrahedron of rows of parameters of the hexahedron at one of its vertices."""
    places = np.zeros((len(parameters), 4), dtype=parameters.dtype)
    for corner in product((0, 1), repeat=3):
        members = [vertex, *_towards(hand, vertex)[np.flatnonzero(corner)]]
        places[:, members] += np.prod(np.where(corner, parameters, 1 - parameters), axis=1)[:, None] / len(members)
    return places


@cache
def _lobatto(degree: int) -> Array:
    inner = legendre.Legendre.basis(degree).deriv().roots().real
    return np.concatenate([[0.0], (1 + (inner - inner[::-1]) / 2) / 2, [1.0]])


def _interpolated(hand: int, vertex: int, degree: int, parameters: Array) -> Array:
    """The `shape_functions` on a hexahedron, as they come out of its interpolation at Gauss and Lobatto's points.

    With those points the gaps on either side of a surface cancel to twice the degree.
    """
    nodes = _lobatto(degree)
    to_series = np.linalg.inv(legendre.legvander(2 * nodes - 1, degree))
    u, v, w = (legendre.legvander(2 * along - 1, degree) @ to_series for along in parameters.T)
    weights = np.einsum("pi,pj,pk->pijk", u, v, w).reshape(len(parameters), -1)
    return weights @ _at_lobatto_points(hand, vertex, degree)


@cache
def _at_lobatto_points(hand: int, vertex: int, degree: int) -> Array:
    return shape_functions(_barycentric(hand, vertex, np.array(list(product(_lobatto(degree), repeat=3)))))


def _tangents(hand: int, vertex: int, parameters: Array) -> Array:
    """The derivatives of the `shape_functions` along a hexahedron's axes, of shape (point, axis, function)."""
    places = _barycentric(hand, vertex, parameters)
    # Along any one axis the places are linear.
    steps = np.stack([_barycentric(hand, vertex, parameters + axis) - places for axis in np.eye(3)], axis=1)
    return shape_slopes(places, steps)


def _volumes(terms: Array, hands: Array) -> Array:
    """Shape (tetrahedron, vertex), to a few digits."""
    parameters = np.array(list(product((1 + legendre.leggauss(2)[0]) / 2, repeat=3)))
    sizes = np.empty((len(terms), 4))
    for hand, vertex in product((0, 1), range(4)):
        jacobians = np.einsum("paf,tfx->tpax", _tangents(hand, vertex, parameters), terms[hands == hand], optimize=True)
        sizes[hands == hand, vertex] = np.linalg.det(jacobians).mean(axis=1)
    return sizes


@cache
def _face_rule(vertex: int, axis: int) -> _FaceRule:
    nodes, weights = legendre.leggauss(_GAP_POINTS)
    parameters = np.insert(np.array(list(product((1 + nodes) / 2, repeat=2))), axis, 0.0, axis=1)
    values = shape_functions(_barycentric(0, vertex, parameters))
    tangents = np.delete(_tangents(0, vertex, parameters), axis, axis=1)
    return _FaceRule(parameters, np.outer(weights, weights).ravel() / 4, values, tangents)


def _displaced(tetrahedra: Curved, terms: Array, degree: int | None) -> Array:
    """Per tetrahedron and vertex, the volume between the hexahedron of some degree and the tetrahedron's own faces.

    With no degree, it is that between those and the model's faces.
    """
    mesh = tetrahedra.skeleton
    displaced = np.zeros((len(terms), 4))
    for vertex, axis in product(range(4), range(3)):
        faces = mesh.faces_of[:, _face_without(_towards(0, vertex)[axis])]
        rows = np.flatnonzero(tetrahedra.face_terms[faces].any(axis=(1, 2)))
        parameters, weights, values, tangents = _face_rule(vertex, axis)
        areas = np.cross(tangents[:, 0] @ terms[rows], tangents[:, 1] @ terms[rows])
        if degree is None:
            gaps = np.linalg.norm(areas, axis=2) * tetrahedra.gaps[faces[rows], None]
        else:
            misses = _interpolated(0, vertex, degree, parameters) - values
            gaps = np.abs(np.sum(areas * (misses @ terms[rows]), axis=2))
        displaced[rows, vertex] += gaps @ weights
    return displaced


def _face_without(vertex: int) -> int:
    return len(FACES) - 1 - vertex


def _element_mesh(cut: TetrahedralCut, terms: Array, hands: Array, degree: int) -> ElementMesh:
    """The hexahedra as Lagrange elements. Neighbours share the nodes at their corners."""
    mesh = cut.tetrahedra.skeleton
    steps = lattice(HEXAHEDRON, degree)
    count = len(terms)
    points = np.empty((count, 4, len(steps), 3))
    corners = np.empty((count, 4, len(HEXAHEDRON.vertices)), dtype=int)
    parts = [(vertex,) for vertex in range(4)] + [tuple(part) for part in (*EDGES, *FACES, range(4))]
    starts = np.cumsum([len(mesh.points), len(mesh.edges), len(mesh.faces)])
    centres = [mesh.tetrahedra, starts[0] + mesh.edges_of, starts[1] + mesh.faces_of, starts[2] + np.arange(count)]
    numbers = np.column_stack(centres)  # of the centres of each tetrahedron's `parts`
    for hand, vertex in product((0, 1), range(4)):
        rows = hands == hand
        points[rows, vertex] = _interpolated(hand, vertex, degree, steps / degree) @ terms[rows]
        for place, corner in enumerate(HEXAHEDRON.vertices):
            part = tuple(sorted([vertex, *_towards(hand, vertex)[np.flatnonzero(corner)]]))
            corners[rows, vertex, place] = numbers[rows, parts.index(part)]
    points += mesh.points[mesh.tetrahedra[:, 0], None, None]
    nodes = np.arange(points.size // 3).reshape(count, 4, -1)
    first_node = np.empty(starts[2] + count, dtype=int)
    first_node[corners] = nodes[..., : corners.shape[2]]
    nodes[..., : corners.shape[2]] = first_node[corners]
    block = ElementBlock(gmsh_type(HEXAHEDRON, degree), nodes.reshape(4 * count, -1), np.arange(1, 4 * count + 1))
    volume_tags = np.repeat(mesh.cells[:, 4], 4)
    regions = {name: np.flatnonzero(np.isin(volume_tags, tags)) for name, tags in tags_by_name(cut.regions).items()}
    return ElementMesh(points.reshape(-1, 3), [block], regions, {})


def _walls(cut: TetrahedralCut, hands: Array) -> dict[str, frozenset[PatchFace]]:
    mesh = cut.tetrahedra.skeleton
    by_tag: dict[int, set[PatchFace]] = {}
    for hand, vertex, axis in product((0, 1), range(4), range(3)):
        tags = mesh.face_tags[mesh.faces_of[:, _face_without(_towards(hand, vertex)[axis])]]
        for row in np.flatnonzero((tags > 0) & (hands == hand)).tolist():
            by_tag.setdefault(int(tags[row]), set()).add((4 * row + vertex, axis, 0))
    return {
        name: frozenset().union(*map(by_tag.__getitem__, tags)) for name, tags in tags_by_name(cut.face_names).items()
    }


def _sharp(cut: TetrahedralCut, hands: Array) -> Array:
    """The rows of `SurfaceFit.sharp`."""
    found = []
    for hand, vertex, axis in product((0, 1), range(4), range(3)):
        edge = EDGES.tolist().index(sorted([vertex, _towards(hand, vertex)[axis]]))
        rows = np.flatnonzero(cut.sharp[cut.tetrahedra.skeleton.edges_of[:, edge]] & (hands == hand))
        first, second = (other for other in range(3) if other != axis)
        found.append(np.column_stack(np.broadcast_arrays(4 * rows + vertex, first, 0, second, 0)))
    return np.vstack(found)
