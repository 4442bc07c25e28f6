"""From Gmsh's straight tetrahedra to curved ones, with more vertices where bending alone would not do."""

import numpy as np
from numpy.typing import ArrayLike

from parhodge.geometry.cutters.cad.mesher.corners import flattening_edges, inner_points, split
from parhodge.geometry.cutters.cad.mesher.curving import with_curved_edges, with_curved_faces
from parhodge.geometry.cutters.cad.mesher.model import Model
from parhodge.geometry.cutters.cad.mesher.straight import Recipe, Spots, embedded, straight_mesh
from parhodge.geometry.cutters.cad.tetrahedra import Curved, Skeleton

_SPLIT_ROUNDS = 3
"""A split may leave another flat corner beside it."""
_GAP_PER_ACCURACY = 0.1
"""Such a gap displaces about ten times its share of a patch's volume."""


def bent(
    model: Model, mesh: Skeleton, spots: Spots, recipe: Recipe, pinned: set[int], accuracy: float | None
) -> Curved:
    """The mesh on the model's faces. Where that would flatten a corner it gets inner points, or else is split.

    A triangle that cannot follow its face to the accuracy is halved.
    """
    tetrahedra = with_curved_edges(model, mesh)
    points, holders = inner_points(tetrahedra)
    if len(points):
        with embedded(points, holders):
            tetrahedra = with_curved_edges(model, straight_mesh(model, spots, recipe) or mesh)
    tetrahedra = with_curved_faces(model, _unflattened(model, tetrahedra, pinned))
    if accuracy is None:
        return tetrahedra
    mesh = tetrahedra.skeleton
    sides = mesh.edges_of_faces
    longest = sides[np.arange(len(sides)), mesh.lengths[sides].argmax(axis=1)]
    strays = _splittable(mesh, longest[tetrahedra.gaps > _GAP_PER_ACCURACY * accuracy * mesh.lengths[longest]], pinned)
    if not strays:
        return tetrahedra
    tetrahedra = with_curved_edges(model, split(model, mesh, strays))
    return with_curved_faces(model, _unflattened(model, tetrahedra, pinned))


def _unflattened(model: Model, tetrahedra: Curved, pinned: set[int]) -> Curved:
    for _ in range(_SPLIT_ROUNDS):
        edges = _splittable(tetrahedra.skeleton, flattening_edges(tetrahedra), pinned)
        if not edges:
            break
        tetrahedra = with_curved_edges(model, split(model, tetrahedra.skeleton, edges))
    return tetrahedra


def _splittable(mesh: Skeleton, edges: ArrayLike, pinned: set[int]) -> list[int]:
    """Some edges without those of periodic walls, which must stay as they are one period on."""
    is_periodic = np.isin(mesh.face_tags, list(pinned))
    return list(map(int, np.setdiff1d(edges, mesh.edges_of_faces[is_periodic])))
