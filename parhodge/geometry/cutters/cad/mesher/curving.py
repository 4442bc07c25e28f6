"""Bending straight tetrahedra on to the model's curves and faces.

Points are placed by nearness in space, and not by the surfaces' own parameters, which crowd at poles and jump at seams.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss

from parhodge.base.arrays import Array
from parhodge.geometry.cutters.cad.mesher.entities import CURVE, Entity
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.tetrahedra import (
    ORDER,
    PER_EDGE,
    PER_FACE,
    Curved,
    Skeleton,
    edge_functions,
    face_functions,
)

_STRAIGHT = 1e-11
"""An edge that bows by less than this share of the model's size is straight but for round-off."""


def with_curved_edges(model: Model, mesh: Skeleton) -> Curved:
    """The mesh with its edges on the model's curves and faces. Those within the volumes are left straight."""
    edge_terms = np.zeros((len(mesh.edges), PER_EDGE, 3))
    for entity, rows in bent_edges(model, mesh):
        edge_terms[rows] = _fitted_edges(entity, mesh.points[mesh.edges[rows]])
    edge_terms[np.abs(edge_terms).max(axis=(1, 2)) < _STRAIGHT * model.size] = 0.0
    return Curved(mesh, edge_terms, np.zeros((len(mesh.faces), PER_FACE, 3)), np.zeros(len(mesh.faces)))


def with_curved_faces(model: Model, tetrahedra: Curved) -> Curved:
    """Tetrahedra whose edges lie on the model's faces, with their triangles lifted on to those too."""
    mesh, edge_terms, _, _ = tetrahedra
    face_terms = np.zeros_like(tetrahedra.face_terms)
    gaps = np.zeros_like(tetrahedra.gaps)
    places, weights, of_edges, of_face, fit = _triangle_rule()
    for tag, face in model.faces.items():
        rows = np.flatnonzero(mesh.face_tags == tag)
        if face.flat_normal is not None or not len(rows):
            continue
        sides = edge_terms[mesh.edges_of_faces[rows]].reshape(len(rows), -1, 3)
        blend = places @ mesh.points[mesh.faces[rows]] + of_edges @ sides
        feet, parameters = face.closest(blend.reshape(-1, 3))
        lifts = feet.reshape(blend.shape) - blend
        face_terms[rows] = fit @ lifts
        misses = np.sum((of_face @ face_terms[rows] - lifts) * face.normals(parameters).reshape(blend.shape), axis=-1)
        gaps[rows] = np.abs(np.nan_to_num(misses)) @ weights
    return Curved(mesh, edge_terms, face_terms, gaps)


def bent_edges(model: Model, mesh: Skeleton) -> Iterator[tuple[Entity, Array]]:
    """Each curve and each face that is not straight or flat, with the edges of the mesh that lie on it."""
    for tag in np.unique(mesh.curve_tags[mesh.curve_tags > 0]).tolist():
        curve = Entity(CURVE, tag)
        if curve.kind != "Line":
            yield curve, np.flatnonzero(mesh.curve_tags == tag)
    for tag in np.unique(mesh.surface_tags[mesh.surface_tags > 0]).tolist():
        if model.faces[tag].flat_normal is None:
            yield model.faces[tag], np.flatnonzero(mesh.surface_tags == tag)


def _fitted_edges(entity: Entity, ends: Array) -> Array:
    """The terms of edges between pairs of points on a curve or a face."""
    middles = ends.mean(axis=1)
    bows = entity.closest(middles)[0] - middles
    places, functions, fit = _edge_rule()
    chords = places @ ends
    # A parabola runs at a nearly even speed, and so do the points under it. Those under a chord do not.
    parabolas = chords + functions[:, :1] * bows[:, None]
    return fit @ (entity.closest(parabolas.reshape(-1, 3))[0].reshape(chords.shape) - chords)


def _least_squares(functions: Array, weights: Array) -> Array:
    """The matrix from values at a rule's points to the factors of the functions that come nearest to them."""
    roots = np.sqrt(weights)
    return np.linalg.pinv(roots[:, None] * functions) * roots


@cache
def _edge_rule() -> tuple[Array, Array, Array]:
    """Barycentric coordinates along an edge, its functions there, and their `_least_squares`."""
    nodes, weights = leggauss(ORDER + 4)
    places = np.column_stack([1 - nodes, 1 + nodes]) / 2
    functions = edge_functions(*places.T)
    return places, functions, _least_squares(functions, weights)


@cache
def _triangle_rule() -> tuple[Array, Array, Array, Array, Array]:
    """Points of a triangle with their weights, the functions of its edges and its own, and their `_least_squares`."""
    nodes, line_weights = leggauss(ORDER - 1)
    along, c = (part.ravel() for part in np.meshgrid((1 + nodes) / 2, (1 + nodes) / 2))
    a = (1 - along) * (1 - c)
    b = along * (1 - c)
    weights = np.outer(line_weights, line_weights).ravel() * (1 - c) / 2
    of_edges = np.hstack([edge_functions(a, b), edge_functions(a, c), edge_functions(b, c)])
    of_face = face_functions(a, b, c)
    return np.column_stack([a, b, c]), weights, of_edges, of_face, _least_squares(of_face, weights)
